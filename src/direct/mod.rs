//! Sparse direct solves, for coarsest levels and for systems where that costs least.
//!
//! A back end is a [`Factorisation`]. One that works on a single rank goes inside [`Gathered`].

mod cost;
mod frontal;
mod gathered;
#[cfg(feature = "mumps")]
mod mumps;
mod scaling;
mod semidefinite;
mod simplicial;
#[cfg(test)]
mod tests;
mod transversal;

use std::cell::RefCell;
use std::rc::Rc;

use crate::comm::Comm;
use crate::error::Result;
use crate::linalg::{Description, Matrix, NullSpace, Operator};
use crate::memory;
use frontal::{Analysis, Factors};
use gathered::Gathered;
use scaling::Scaled;

pub use cost::Cost;
pub use simplicial::SparseLdlt;

/// The factors of a matrix.
trait Factorisation {
    /// Replaces the right-hand side in `x` by the solution. Collective over the ranks that have factors.
    fn solve(&mut self, x: &mut [f64]);
}

/// The inverse of a matrix, by its factors.
pub struct Direct {
    factors: RefCell<Box<dyn Factorisation>>,
    /// On the rank that has the factors, the analysis that another matrix of that pattern may share.
    analysis: Option<Rc<Analysis>>,
    null_pivots: u64,
    description: String,
}

/// A matrix that is gathered and ordered, so that the cost of its factors is known.
pub struct Analysed {
    gathered: Gathered,
    on_host: Option<(Scaled, Rc<Analysis>)>,
    is_symmetric: bool,
    pub cost: Cost,
}

impl Analysed {
    /// Collective. It takes the ordering of the `earlier` factors if the pattern is unchanged.
    pub fn new(matrix: &Matrix, null_space: &NullSpace, earlier: Option<&Direct>) -> Result<Self> {
        let (gathered, whole) = Gathered::new(matrix, null_space.basis());
        let pins = null_space.pins(matrix.rows());
        let analyse = |(entries, null_vectors)| {
            let scaled = Scaled::new(entries, null_vectors, &pins);
            let known = earlier.and_then(|earlier| earlier.analysis.clone());
            let analysis = match known.filter(|known| known.pattern == scaled.pattern()) {
                Some(known) => known,
                None => Rc::new(Analysis::new(&scaled)?),
            };
            Ok((scaled, analysis))
        };
        let on_host = matrix.comm().agree(whole.map(analyse).transpose())?;
        let mut figures = on_host.as_ref().map_or([0.0; 3], |(scaled, analysis)| {
            let is_symmetric = scaled.transpose.is_none();
            let Cost { seconds, bytes } = analysis.size.cost(is_symmetric);
            [seconds, bytes, f64::from(is_symmetric)]
        });
        matrix.comm().max_each(&mut figures);
        let [seconds, bytes, is_symmetric] = figures;
        Ok(Self {
            gathered,
            on_host,
            is_symmetric: is_symmetric == 1.0,
            cost: Cost { seconds, bytes },
        })
    }

    /// Collective.
    pub fn factorise(self) -> Result<Direct> {
        let comm = self.gathered.comm().clone();
        let analysis = self.on_host.as_ref().map(|(_, analysis)| analysis.clone());
        let factorise = |(scaled, analysis): (Scaled, Rc<Analysis>)| {
            if self.cost.is_large() {
                memory::admit(
                    "the direct solve",
                    self.cost.bytes,
                    memory::of_process(),
                    cost::REMEDY,
                )?;
            }
            let factors = Factors::new(&scaled, &analysis);
            Ok((factors.null_pivots, scaled.scaling.around(factors)))
        };
        let (null_pivots, factors) = comm.agree(self.on_host.map(factorise).transpose())?.unzip();
        let name = if self.is_symmetric { "LDLᵀ" } else { "LU" };
        Ok(Direct {
            analysis,
            null_pivots: comm.max(null_pivots.unwrap_or(0)),
            ..Direct::on_one_rank(name, self.gathered, factors)
        })
    }
}

impl Direct {
    /// Collective. `LDLᵀ` or `LU` with pivoting. Of a singular system it returns one solution,
    /// provided that there is one. What is known of the null space makes that more accurate.
    pub fn new(matrix: &Matrix, null_space: &NullSpace) -> Result<Self> {
        Analysed::new(matrix, null_space, None)?.factorise()
    }

    /// Whether factors can be spread over these ranks.
    pub fn can_spread(comm: &Comm) -> bool {
        cfg!(feature = "mumps") && comm.size() > 1
    }

    #[cfg(not(feature = "mumps"))]
    pub fn by_mumps(_: &Matrix) -> Result<Self> {
        unreachable!("only factors that can be spread are")
    }

    /// Collective. `LDLᵀ` of a symmetric semidefinite matrix, which finds any null space itself.
    /// Of an indefinite matrix it gives the inverse of a definite one, with no error.
    pub fn semidefinite(matrix: &Matrix) -> Result<Self> {
        let (gathered, whole) = Gathered::new(matrix, &[]);
        let factors = whole.map(|(entries, _)| semidefinite::factorise(entries));
        let factors = matrix.comm().agree(factors.transpose())?;
        Ok(Self::on_one_rank("LDLᵀ", gathered, factors))
    }

    fn on_one_rank(
        name: &str,
        gathered: Gathered,
        factors: Option<Box<dyn Factorisation>>,
    ) -> Self {
        Self {
            description: format!("sparse {name} of {} rows on one rank", gathered.rows()),
            factors: RefCell::new(gathered.around(factors)),
            analysis: None,
            null_pivots: 0,
        }
    }

    /// Whether the factorisation met a null vector that it was not told of.
    pub fn is_singular(&self) -> bool {
        self.null_pivots > 0
    }
}

impl Operator for Direct {
    fn apply(&self, b: &[f64], x: &mut [f64]) {
        x.copy_from_slice(b);
        self.factors.borrow_mut().solve(x);
    }

    fn describe(&self) -> Description {
        Description::new(&self.description)
    }
}
