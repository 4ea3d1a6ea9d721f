//! The ways in which one problem can be written down: its place, its units and its numbering.

use crate::invariance::Random;

pub type Point = [f64; 3];

/// Takes a problem on the unit box, with numbers near one, to the user's coordinates and units.
#[derive(Clone, Debug)]
pub struct Frame {
    pub dim: usize,
    /// The images of the box's axes.
    axes: [Point; 3],
    /// In lengths of the box.
    origin: Point,
    pub length: f64,
    /// The unit of the viscosity, the modulus or the diffusivity.
    pub modulus: f64,
    /// The unit of the first field.
    pub amplitude: f64,
    /// What is added to a pressure or a potential, in its own unit.
    pub offset: f64,
    /// The seed by which nodes and cells are shuffled, if they are.
    pub shuffle: Option<u64>,
}

impl Frame {
    pub fn plain(dim: usize) -> Self {
        Self {
            dim,
            axes: [[1.0, 0.0, 0.0], [0.0, 1.0, 0.0], [0.0, 0.0, 1.0]],
            origin: [0.0; 3],
            length: 1.0,
            modulus: 1.0,
            amplitude: 1.0,
            offset: 0.0,
            shuffle: None,
        }
    }

    /// Each kind of change is made or not, so that they are seen alone and together.
    pub fn random(dim: usize, random: &mut Random) -> Self {
        let mut frame = Self::plain(dim);
        if random.chance(0.6) {
            for [a, b] in &[[0, 1], [1, 2], [0, 1]][..2 * dim - 3] {
                let (sin, cos) = random.between(0.0, std::f64::consts::TAU).sin_cos();
                for axis in &mut frame.axes {
                    (axis[*a], axis[*b]) = (
                        cos * axis[*a] - sin * axis[*b],
                        sin * axis[*a] + cos * axis[*b],
                    );
                }
            }
        }
        if random.chance(0.5) {
            (0..dim)
                .for_each(|k| frame.origin[k] = random.between(-1.0, 1.0) * random.power(0.0, 4.0));
        }
        if random.chance(0.6) {
            frame.length = random.power(-6.0, 6.0);
            frame.modulus = random.power(-12.0, 21.0);
            frame.amplitude = random.power(-9.0, 3.0);
        }
        if random.chance(0.5) {
            frame.offset = random.power(2.0, 7.0);
        }
        frame.shuffle = random.chance(0.6).then(|| random.below(1000) as u64);
        frame
    }

    pub fn place(&self, x: Point) -> Point {
        std::array::from_fn(|k| {
            self.length * (self.origin[k] + (0..3).map(|a| x[a] * self.axes[a][k]).sum::<f64>())
        })
    }

    /// A vector's components along the box's axes.
    pub fn unturned(&self, vector: &[f64]) -> Vec<f64> {
        let along = |axis: &Point| axis.iter().zip(vector).map(|(a, v)| a * v).sum();
        self.axes[..self.dim].iter().map(along).collect()
    }

    /// The constants of a case: the box's coordinates `X`, `Y`, `Z`, the units `L`, `M`, `U`, that of a stress `S`, and the offset `P`.
    pub fn constants(&self) -> String {
        let Self {
            length,
            modulus,
            amplitude,
            offset,
            ..
        } = self;
        let coordinate = |a: usize| {
            let term = |k: usize| {
                format!(
                    "({:e})*({}/L - ({:e}))",
                    self.axes[a][k],
                    ["x", "y", "z"][k],
                    self.origin[k]
                )
            };
            (0..self.dim).map(term).collect::<Vec<_>>().join(" + ")
        };
        let [x, y, z] = [0, 1, 2].map(coordinate);
        format!(
            "L = {length:e}\nM = {modulus:e}\nU = {amplitude:e}\nS = 'M*U/L'\nP = {offset:e}\nX = '{x}'\nY = '{y}'\nZ = '{z}'\n"
        )
    }

    /// The vector that has these `components` along the box's axes, in a `unit`.
    pub fn vector(&self, unit: &str, components: [&str; 3]) -> String {
        let component = |k: usize| {
            let terms =
                (0..self.dim).map(|a| format!("({:e})*({})", self.axes[a][k], components[a]));
            format!("{unit}*({})", terms.collect::<Vec<_>>().join(" + "))
        };
        format!("{:?}", (0..self.dim).map(component).collect::<Vec<_>>())
    }
}
