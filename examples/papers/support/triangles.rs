//! Linear vector fields with two DOFs on each inner edge of a triangulated unit square.

use std::array::from_fn;
use std::collections::HashMap;

use saddlery::Comm;

use super::problem::Problem;
use super::sparse::{Sparse, diagonal, dot, from_entries};

pub type Point = [f64; 2];

/// `a + t·(b − a)`
pub fn towards(a: Point, b: Point, t: f64) -> Point {
    from_fn(|k| a[k] + t * (b[k] - a[k]))
}

/// The field `x ↦ offset + gradient·x`.
#[derive(Clone, Copy)]
pub struct Linear {
    offset: Point,
    pub gradient: [Point; 2],
}

impl Linear {
    /// The field with these values at the corners of a triangle.
    pub fn through([a, b, c]: [Point; 3], values: [Point; 3]) -> Self {
        let [e, f] = [b, c].map(|corner| [corner[0] - a[0], corner[1] - a[1]]);
        let determinant = e[0] * f[1] - e[1] * f[0];
        let gradient: [Point; 2] = from_fn(|k| {
            let [along_e, along_f] = [1, 2].map(|i| (values[i][k] - values[0][k]) / determinant);
            [
                along_e * f[1] - along_f * e[1],
                along_f * e[0] - along_e * f[0],
            ]
        });
        Self {
            offset: from_fn(|k| values[0][k] - dot(&gradient[k], &a)),
            gradient,
        }
    }

    pub fn at(&self, x: Point) -> Point {
        from_fn(|k| self.offset[k] + dot(&self.gradient[k], &x))
    }

    pub fn divergence(&self) -> f64 {
        self.gradient[0][0] + self.gradient[1][1]
    }
}

pub struct Edge {
    pub ends: [Point; 2],
    /// The edge's triangles: one on the boundary, and two elsewhere.
    pub sides: Vec<usize>,
}

impl Edge {
    /// A normal as long as the edge.
    pub fn normal(&self) -> Point {
        let [a, b] = self.ends;
        [b[1] - a[1], a[0] - b[0]]
    }

    pub fn opposite(&self, corners: [Point; 3]) -> Point {
        let mut others = corners
            .into_iter()
            .filter(|corner| !self.ends.contains(corner));
        others.next().expect("a triangle has three corners")
    }
}

pub trait Element {
    /// The edge's DOF `k` of a field.
    fn unknown(edge: &Edge, k: usize, field: &Linear) -> f64;

    /// The values of the basis function of DOF `k` at the edge's ends and at the corner `opposite`.
    fn values(edge: &Edge, k: usize, opposite: Point) -> [Point; 3];
}

/// The order of the triangles, which Vanka's smoother follows.
#[derive(Clone, Copy, PartialEq)]
pub enum Order {
    Rows,
    RefinementTree,
}

pub struct Space {
    pub triangles: Vec<[Point; 3]>,
    /// The area of each triangle.
    pub area: f64,
    pub inner: Vec<Edge>,
    pub outer: Vec<Edge>,
    /// On each triangle, the DOFs with their basis functions.
    pub basis: Vec<Vec<(usize, Linear)>>,
    cells: usize,
    unknown: fn(&Edge, usize, &Linear) -> f64,
}

/// The place of a triangle's centre among `cells` squares per side: row, column and half.
fn place([a, b, c]: [Point; 3], cells: usize) -> [usize; 3] {
    let [x, y] = towards(towards(a, b, 0.5), c, 1.0 / 3.0).map(|x| x * cells as f64);
    [y as usize, x as usize, usize::from(y.fract() > x.fract())]
}

impl Space {
    /// The space on `cells` squares a side, a power of two, each cut from lower left to upper right.
    pub fn new<E: Element>(cells: usize, order: Order) -> Self {
        let mut triangles = vec![
            [[0., 0.], [1., 0.], [1., 1.]],
            [[0., 0.], [1., 1.], [0., 1.]],
        ];
        for _ in 0..cells.ilog2() {
            let children = |[a, b, c]: [Point; 3]| {
                let [ab, bc, ca] = [(a, b), (b, c), (c, a)].map(|(p, q)| towards(p, q, 0.5));
                [[a, ab, ca], [ab, b, bc], [ca, bc, c], [ab, bc, ca]]
            };
            triangles = triangles.into_iter().flat_map(children).collect();
        }
        if order == Order::Rows {
            triangles.sort_by_key(|&corners| place(corners, cells));
        }
        let mut edges = Vec::<Edge>::new();
        let mut numbers = HashMap::new();
        for (triangle, corners) in triangles.iter().enumerate() {
            for k in 0..3 {
                let (a, b) = (corners[k], corners[(k + 1) % 3]);
                let ends = if a < b { [a, b] } else { [b, a] };
                let number = *numbers
                    .entry(ends.map(|end| end.map(f64::to_bits)))
                    .or_insert(edges.len());
                if number == edges.len() {
                    edges.push(Edge {
                        ends,
                        sides: Vec::new(),
                    });
                }
                edges[number].sides.push(triangle);
            }
        }
        let (inner, outer): (Vec<_>, _) = edges.into_iter().partition(|edge| edge.sides.len() == 2);
        let mut basis = vec![Vec::new(); triangles.len()];
        for (number, edge) in inner.iter().enumerate() {
            for (&side, k) in edge.sides.iter().flat_map(|side| [(side, 0), (side, 1)]) {
                let opposite = edge.opposite(triangles[side]);
                let corners = [edge.ends[0], edge.ends[1], opposite];
                basis[side].push((
                    2 * number + k,
                    Linear::through(corners, E::values(edge, k, opposite)),
                ));
            }
        }
        Self {
            area: 1.0 / triangles.len() as f64,
            triangles,
            inner,
            outer,
            basis,
            cells,
            unknown: E::unknown,
        }
    }

    pub fn len(&self) -> usize {
        2 * self.inner.len()
    }

    /// The matrix of a form that is constant on each triangle.
    pub fn matrix(&self, form: impl Fn(&Linear, &Linear) -> f64) -> Sparse {
        let pairs = self.basis.iter().flat_map(|all| {
            all.iter()
                .flat_map(move |u| all.iter().map(move |v| (u, v)))
        });
        from_entries(
            self.len(),
            self.len(),
            pairs.map(|((i, u), (j, v))| (*i, *j, self.area * form(u, v))),
        )
    }

    /// Stokes flow with the viscous term `a` and a constant pressure on each triangle.
    pub fn stokes(&self, comm: &Comm, a: Sparse) -> Problem {
        let rows = self.basis.iter().enumerate();
        let entries = rows.flat_map(|(i, all)| {
            all.iter()
                .map(move |(j, u)| (i, *j, -self.area * u.divergence()))
        });
        Problem::in_nodes(
            comm,
            2,
            a,
            from_entries(self.triangles.len(), self.len(), entries),
            None,
        )
    }

    pub fn pressure_mass(&self) -> Sparse {
        diagonal(self.triangles.len(), |_| self.area)
    }

    /// The prolongations of the velocity and the pressure. A velocity DOF takes the mean of its two sides.
    pub fn prolongations(&self, coarse: &Self) -> [Sparse; 2] {
        let place = |corners: &[Point; 3]| place(*corners, coarse.cells);
        let at_place: HashMap<_, _> = coarse.triangles.iter().map(place).zip(0..).collect();
        let parents: Vec<usize> = self
            .triangles
            .iter()
            .map(|child| at_place[&place(child)])
            .collect();
        let mut entries = Vec::new();
        for (number, edge) in self.inner.iter().enumerate() {
            for (j, field) in edge
                .sides
                .iter()
                .flat_map(|&side| &coarse.basis[parents[side]])
            {
                entries.extend(
                    (0..2).map(|k| (2 * number + k, *j, 0.5 * (self.unknown)(edge, k, field))),
                );
            }
        }
        let copies = parents.iter().enumerate().map(|(i, &j)| (i, j, 1.0));
        [
            from_entries(
                self.len(),
                coarse.len(),
                entries.into_iter().filter(|entry| entry.2.abs() > 1e-12),
            ),
            from_entries(parents.len(), coarse.triangles.len(), copies),
        ]
    }
}

/// The problem on the first of `spaces`, with the others as its coarse levels.
pub fn with_levels(spaces: &[Space], problem: impl Fn(&Space) -> Problem) -> Problem {
    let finest = problem(&spaces[0]).enclosed(&spaces[0].pressure_mass());
    spaces.windows(2).fold(finest, |all, pair| {
        all.above(&pair[0].prolongations(&pair[1]), Some(problem(&pair[1])))
    })
}
