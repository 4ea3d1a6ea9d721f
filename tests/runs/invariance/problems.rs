//! Random problems of every kind and element, in two materials, which can be written in any frame.

use super::Random;
use super::frame::Frame;
use super::grid::{Cells, Grid, INTERFACE};

use Cells::*;

const ANY: &[Cells] = &[Simplices, Boxes, Skewed, Curved];

/// Each kind, the keys that choose its element or discretisation, and the cells that this takes.
pub const ELEMENTS: [(&str, &str, &[Cells]); 14] = [
    ("stokes", "element = 'taylor-hood'", ANY),
    ("stokes", "element = 'crouzeix-raviart'", &[Simplices]),
    ("stokes", "element = 'bdm'", &[Simplices]),
    ("elasticity", "element = 'taylor-hood'", ANY),
    ("elasticity", "element = 'p1'", &[Simplices, Boxes, Skewed]),
    ("elasticity", "element = 'p2'", ANY),
    ("darcy", "element = 'raviart-thomas'", &[Simplices, Boxes]),
    ("darcy", "element = 'p0-p1'", &[Simplices]),
    ("diffusion", "element = 'p1'", &[Simplices, Boxes, Skewed]),
    ("diffusion", "element = 'p2'", ANY),
    ("diffusion", "discretisation = 'spls'", &[Simplices, Boxes]),
    ("magnetostatics", "", &[Simplices, Boxes]),
    ("bingham", "", &[Simplices]),
    ("stefan", "", &[Simplices]),
];

#[derive(Clone, Debug)]
pub struct Problem {
    pub kind: &'static str,
    element: &'static str,
    pub grid: Grid,
    /// The coefficient on the right, where that on the left is one.
    contrast: f64,
    /// Whether the jump is written as a formula, and not by region.
    by_formula: bool,
    /// Which of the kind's sets of conditions it has.
    variant: usize,
    refine: usize,
}

/// A field of the report: its name, its unit, and whether the frame's offset is added to it.
pub type Field = (&'static str, f64, bool);

impl Problem {
    pub fn random(element: usize, may_curve: bool, random: &mut Random) -> Self {
        let (kind, element, cells) = ELEMENTS[element];
        let dim = if kind == "bingham" || random.chance(0.6) {
            2
        } else {
            3
        };
        let cells = &cells[..if may_curve {
            cells.len()
        } else {
            cells.len().min(3)
        }];
        let cells = cells[random.below(cells.len())];
        let most = if kind == "bingham" { 1.0 } else { 5.0 };
        Self {
            kind,
            element,
            grid: Grid::random(dim, cells, random),
            contrast: if random.chance(0.8) {
                random.power(-most, most)
            } else {
                1.0
            },
            by_formula: random.chance(0.3) && !element.contains("spls"),
            variant: random.below(60),
            refine: usize::from(dim == 2 && random.chance(0.2)),
        }
    }

    /// A problem on a mesh of all four solid shapes, with the `index`th element that they take.
    pub fn hybrid(index: usize, may_curve: bool, random: &mut Random) -> Self {
        let takes_all = |&k: &usize| {
            let (kind, _, cells) = ELEMENTS[k];
            kind != "magnetostatics" && cells.contains(&Boxes)
        };
        let mut elements = (0..ELEMENTS.len()).filter(takes_all).cycle();
        let element = elements.nth(index).unwrap();
        let mut problem = Self::random(element, may_curve, random);
        // The vertices of simplices are moved at random, which would skew the other shapes.
        let may_skew = ELEMENTS[element].2.contains(&Skewed);
        let cells = if may_skew { problem.grid.cells } else { Boxes };
        problem.grid = Grid::random(3, cells, random);
        problem.grid.is_hybrid = true;
        problem.refine = 0;
        problem
    }

    pub fn fields(&self, frame: &Frame) -> Vec<Field> {
        let (amplitude, slope) = (frame.amplitude, frame.amplitude / frame.length);
        let stress = frame.modulus * slope;
        match self.kind {
            "stokes" => vec![("velocity", amplitude, false), ("pressure", stress, true)],
            "elasticity" if self.element.contains("hood") => vec![
                ("displacement", amplitude, false),
                ("pressure", stress, false),
            ],
            "elasticity" => vec![("displacement", amplitude, false)],
            "darcy" => vec![("velocity", stress, false), ("pressure", amplitude, true)],
            "diffusion" => vec![("value", amplitude, true), ("flux", stress, false)],
            "magnetostatics" => vec![("flux_density", slope, false)],
            _ => vec![("value", amplitude, true)],
        }
    }

    /// A formula on the left and another on the right.
    fn by_side(&self, left: &str, right: &str) -> String {
        match self.by_formula {
            true => format!("'(X < A)*({left}) + (X >= A)*({right})'"),
            false => format!("{{ left = '{left}', right = '{right}' }}"),
        }
    }

    fn case(
        &self,
        frame: &Frame,
        constants: &str,
        problem: &str,
        boundaries: &[String],
        rest: &str,
    ) -> String {
        let Self {
            kind,
            element,
            contrast,
            refine,
            ..
        } = self;
        let coefficient = match *kind {
            "stokes" | "bingham" => "viscosity",
            "elasticity" => "young",
            "darcy" => "permeability",
            "diffusion" => "diffusivity",
            "magnetostatics" => "reluctivity",
            _ => "# The conductivity is one, and not",
        };
        format!(
            "mesh = {{ file = 'mesh.msh', refine = {refine} }}\nboundary = [\n{{ {} }}]\n{rest}\n[problem]\nkind = '{kind}'\n{element}\n\
             {coefficient} = {}\n{problem}\n[constants]\nA = {INTERFACE}\nC = {contrast:e}\n{}{constants}",
            boundaries.join(" },\n{ "),
            self.by_side("M", "M*C"),
            frame.constants()
        )
    }

    /// A case whose solution is linear on each side, and is given as `[exact]`. The inequalities have none.
    pub fn patch_test(&self, frame: &Frame) -> String {
        // `k` is the coefficient, and `I` the integral of its inverse along X.
        let mut constants =
            "k = '(X < A) + (X >= A)*C'\nI = 'min(X, A) + max(X - A, 0)/C'\n".to_owned();
        let (problem, boundaries, exact) = match self.kind {
            "stokes" => {
                let velocity = frame.vector("U", ["X", "I - Y", "0"]);
                let traction = frame.vector("S", ["-3 - P", "1", "0"]);
                (
                    "form = 'strain'".into(),
                    vec![
                        format!("velocity = {velocity}"),
                        format!("on = 'xmax', traction = {traction}"),
                    ],
                    format!("velocity = {velocity}, pressure = 'S*(3 + P + 2*k)'"),
                )
            }
            "elasticity" => {
                let ratio = if self.element.contains("hood") {
                    0.4999
                } else {
                    0.45
                };
                // The strain along Y is one, and the stresses xx and xy are 3 and 1.
                constants += &format!(
                    "n = {ratio}\nm1 = '1/2.5'\nl1 = 0.4\nm2 = 'C/(2 + 2*n)'\nl2 = '2*m2*n/(1 - 2*n)'\n\
                     e1 = '(3 - l1)/(l1 + 2*m1)'\ne2 = '(3 - l2)/(l2 + 2*m2)'\n"
                );
                let displacement = frame.vector(
                    "U",
                    [
                        "e1*min(X, A) + e2*max(X - A, 0)",
                        "Y + min(X, A)/m1 + max(X - A, 0)/m2",
                        "0",
                    ],
                );
                let pressure = match self.element.contains("hood") {
                    true => ", pressure = '-S*((X < A)*l1*(1 + e1) + (X >= A)*l2*(1 + e2))'",
                    false => "",
                };
                (
                    format!("poisson = {}", self.by_side("0.25", "n")),
                    vec![
                        format!("displacement = {displacement}"),
                        format!(
                            "on = 'xmax', traction = {}",
                            frame.vector("S", ["3", "1", "0"])
                        ),
                    ],
                    format!("displacement = {displacement}{pressure}"),
                )
            }
            "darcy" => (
                String::new(),
                vec![
                    "pressure = 'U*(P - I - Y)'".into(),
                    "on = 'xmax', flux = 'S'".into(),
                ],
                format!("velocity = {}", frame.vector("S", ["1", "k", "0"])),
            ),
            "diffusion" => (
                String::new(),
                vec![
                    "value = 'U*(P + I + Y)'".into(),
                    "on = 'xmax', flux = 'S'".into(),
                ],
                format!(
                    "value = 'U*(P + I + Y)', flux = {}",
                    frame.vector("S", ["1", "k", "0"])
                ),
            ),
            _ => {
                let density = match self.grid.dim {
                    2 => "'U/L/k'".into(),
                    _ => frame.vector("U/L", ["0", "0", "1/k"]),
                };
                let potential = format!("potential = {}", frame.vector("U", ["0", "I", "0"]));
                (
                    String::new(),
                    vec![potential],
                    format!("flux_density = {density}"),
                )
            }
        };
        self.case(
            frame,
            &constants,
            &problem,
            &boundaries,
            &format!("exact = {{ {exact} }}"),
        )
    }

    /// A case with loads, and with some of each kind of condition.
    pub fn loaded(&self, frame: &Frame) -> String {
        let pick = |choices: &[String]| choices[self.variant % choices.len()].clone();
        let zero = frame.vector("0", ["0"; 3]);
        let force = format!("force = {}", frame.vector("S/L", ["Y", "1 - X + Z", "X"]));
        let mut rest = "";
        let (problem, mut boundaries) = match self.kind {
            "stokes" => {
                let inflow = format!(
                    "on = 'xmin', velocity = {}",
                    frame.vector("U", ["Y*(1 - Y)", "0", "0"])
                );
                let inner = [
                    "".into(),
                    format!("on = 'screen', velocity = {zero}"),
                    "on = 'screen', slip = true".into(),
                ];
                let opening = "on = 'xmin', pressure = 'S*(P + 2)'".to_owned();
                let walls = [
                    format!("on = 'ymax', velocity = {zero}"),
                    "on = 'ymax', slip = true".into(),
                ];
                let outlets = [
                    "on = 'xmax', pressure = 'S*P'".into(),
                    format!(
                        "on = 'xmax', traction = {}",
                        frame.vector("S", ["-P", "0.5", "0"])
                    ),
                ];
                let inner = pick(&inner);
                let inlet = if inner.is_empty() && self.variant < 30 {
                    inflow
                } else {
                    opening
                };
                let outlet = outlets[self.variant / 6 % 2].clone();
                (
                    force,
                    vec![
                        format!("velocity = {zero}"),
                        pick(&walls),
                        inlet,
                        outlet,
                        inner,
                    ],
                )
            }
            "elasticity" => {
                let dim = self.grid.dim;
                let loads = [
                    "on = 'xmax', pressure = 'S*(1 + Y)'".into(),
                    format!(
                        "on = 'corner', force = {}",
                        frame.vector(&format!("S*L^{}", dim - 1), ["1", "-1", "1"])
                    ),
                    format!(
                        "on = 'corner', displacement = {}",
                        frame.vector("U", ["1", "-1", "1"])
                    ),
                    format!(
                        "on = 'screen', traction = {}",
                        frame.vector("S", ["1", "Y", "0"])
                    ),
                    format!("on = 'screen', displacement = {zero}"),
                ];
                let supports = [
                    format!("on = 'xmin', displacement = {zero}"),
                    format!("on = {:?}, slip = true", &["xmin", "ymin", "zmin"][..dim]),
                ];
                let ratio = if self.element.contains("hood") {
                    ["0.5", "0.499", "0"][self.variant % 3]
                } else {
                    "0.4"
                };
                (
                    format!("{force}\npoisson = {}", self.by_side("0.3", ratio)),
                    vec![pick(&supports), pick(&loads)],
                )
            }
            "darcy" => {
                let inner = [
                    "".into(),
                    "on = 'screen', flux = 0".into(),
                    "on = 'ymax', flux = 'S*X'".into(),
                ];
                let drag = if self.variant.is_multiple_of(4) {
                    "forchheimer = 'U/L/S^2'"
                } else {
                    ""
                };
                let ends = [
                    "on = 'xmin', pressure = 'U*(P + 1 + Y)'".into(),
                    "on = 'xmax', pressure = 'U*P'".into(),
                ];
                (
                    format!("source = 'S/L*Y'\n{drag}"),
                    [&ends[..], &[pick(&inner)]].concat(),
                )
            }
            "diffusion" => {
                let others = [
                    "on = 'xmax', flux = 'S*Y'".into(),
                    "on = 'screen', value = 'U*(P - 1)'".into(),
                    "on = 'screen', flux = 'S'".into(),
                    "on = 'corner', value = 'U*P'".into(),
                ];
                let flow = match self.variant.is_multiple_of(3) && !self.element.contains("spls") {
                    true => format!(
                        "convection = {}",
                        frame.vector("min(1, C)*M/L", ["1", "X", "0"])
                    ),
                    false => String::new(),
                };
                (
                    format!("source = 'S/L*X'\n{flow}"),
                    vec!["on = 'xmin', value = 'U*(P + Y)'".into(), pick(&others)],
                )
            }
            "magnetostatics" => {
                let sides = [
                    "potential = ".into(),
                    "on = ['xmin', 'xmax', 'ymin', 'ymax'], potential = ".into(),
                ];
                (
                    format!("current = {}", frame.vector("S/L", ["Y", "1", "0"])),
                    vec![pick(&sides) + &zero],
                )
            }
            "bingham" => (
                "yield_stress = '0.1*S'\nsource = 'S/L'".into(),
                vec!["value = 'U*P'".into()],
            ),
            _ => {
                rest = "time = { end = 0.1, steps = 3 }";
                let (capacity, unit) = (frame.length.powi(-2), frame.amplitude);
                let numbers = format!(
                    "capacity = [{capacity:e}, {:e}]\nlatent = [0, {:e}]\nmelting_point = {:e}\ninitial = 'U*(P - 0.2)'",
                    2.0 * capacity,
                    unit * capacity,
                    unit * frame.offset
                );
                (numbers, vec!["on = 'xmin', value = 'U*(P + 1 + Y)'".into()])
            }
        };
        boundaries.retain(|entry| !entry.is_empty());
        self.case(frame, "", &problem, &boundaries, rest)
    }
}
