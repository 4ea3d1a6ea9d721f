//! Vectors and matrices of three components. Lower dimensions leave the last ones zero.

use std::array::from_fn;
use std::cmp::Ordering;

pub type Point = [f64; 3];
/// A matrix, indexed by row and then by column.
pub type Tensor = [Point; 3];

pub const IDENTITY: Tensor = [[1.0, 0.0, 0.0], [0.0, 1.0, 0.0], [0.0, 0.0, 1.0]];

#[inline]
pub fn dot(a: Point, b: Point) -> f64 {
    a[0] * b[0] + a[1] * b[1] + a[2] * b[2]
}

#[inline]
pub fn norm(a: Point) -> f64 {
    dot(a, a).sqrt()
}

#[inline]
pub fn cross(a: Point, b: Point) -> Point {
    [
        a[1] * b[2] - a[2] * b[1],
        a[2] * b[0] - a[0] * b[2],
        a[0] * b[1] - a[1] * b[0],
    ]
}

#[inline]
pub fn difference(a: Point, b: Point) -> Point {
    from_fn(|k| a[k] - b[k])
}

#[inline]
pub fn scaled(factor: f64, a: Point) -> Point {
    a.map(|value| factor * value)
}

/// `a + factor·b`.
#[inline]
pub fn add_scaled(a: Point, factor: f64, b: Point) -> Point {
    from_fn(|k| a[k] + factor * b[k])
}

/// Orders finite points by x, then y, then z.
pub fn compare(a: &Point, b: &Point) -> Ordering {
    a.partial_cmp(b).unwrap_or(Ordering::Equal)
}

pub fn distance(a: Point, b: Point) -> f64 {
    norm(difference(a, b))
}

pub fn transposed(matrix: &Tensor) -> Tensor {
    std::array::from_fn(|i| matrix.map(|row| row[i]))
}

pub fn product(left: &Tensor, right: &Tensor) -> Tensor {
    left.map(|row| apply_transposed(right, row))
}

pub fn unit(a: Point) -> Point {
    scaled(1.0 / norm(a), a)
}

#[inline]
pub fn mean(points: impl ExactSizeIterator<Item = Point>) -> Point {
    let share = 1.0 / points.len() as f64;
    scaled(
        share,
        points.fold([0.0; 3], |sum, point| add_scaled(sum, 1.0, point)),
    )
}

/// `M a`.
#[inline]
pub fn apply(matrix: &Tensor, a: Point) -> Point {
    from_fn(|k| dot(matrix[k], a))
}

/// `Mᵀ a`.
#[inline]
pub fn apply_transposed(matrix: &Tensor, a: Point) -> Point {
    from_fn(|k| matrix[0][k] * a[0] + matrix[1][k] * a[1] + matrix[2][k] * a[2])
}

/// The inverse of the matrix that has `vectors` as its columns, and that matrix's determinant.
#[inline]
pub fn dual_basis(vectors: &Tensor) -> (Tensor, f64) {
    let [a, b, c] = *vectors;
    let cofactors = [cross(b, c), cross(c, a), cross(a, b)];
    let determinant = dot(a, cofactors[0]);
    let reciprocal = 1.0 / determinant;
    (from_fn(|k| scaled(reciprocal, cofactors[k])), determinant)
}

/// The lowest and the highest corner of the box around `points`.
pub fn bounds(points: impl IntoIterator<Item = Point>) -> [Point; 2] {
    points.into_iter().fold(
        [[f64::INFINITY; 3], [f64::NEG_INFINITY; 3]],
        |[low, high], x| {
            [
                from_fn(|k| low[k].min(x[k])),
                from_fn(|k| high[k].max(x[k])),
            ]
        },
    )
}

/// A vector normal to the one, two or three `corners` of a facet, by the right-hand rule.
pub fn facet_normal(corners: &[Point]) -> Point {
    match *corners {
        [a, b] => cross(difference(b, a), IDENTITY[2]),
        [a, b, c, ..] => cross(difference(b, a), difference(c, a)),
        _ => IDENTITY[0],
    }
}

/// The `dim − 1` unit vectors that are square to a unit `normal` and to each other.
pub fn tangents(normal: Point, dim: usize) -> impl Iterator<Item = Point> {
    let least = (0..3)
        .rev()
        .min_by(|&a, &b| normal[a].abs().total_cmp(&normal[b].abs()));
    let first = unit(cross(normal, IDENTITY[least.unwrap_or(2)]));
    [first, cross(normal, first)].into_iter().take(dim - 1)
}

/// A point as messages show it.
pub fn show(point: &[f64]) -> String {
    let short = |x: &f64| match format!("{x:.5e}").parse::<f64>() {
        Ok(x) if x == 0.0 || (1e-4..1e7).contains(&x.abs()) => format!("{x}"),
        rounded => format!("{:e}", rounded.unwrap_or(*x)),
    };
    let numbers: Vec<String> = point.iter().map(short).collect();
    if let [number] = &numbers[..] {
        number.clone()
    } else {
        format!("({})", numbers.join(", "))
    }
}
