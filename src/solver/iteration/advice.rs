//! What to try after a solve that did not converge.

use super::{Outcome, Reason, Trouble};
use crate::solver::plan::Method;

/// What may leave a system without a solution, where nothing more is known of it.
const SINGULAR: &str = "look for repeated constraints and for unknowns that nothing holds, and check that \
                        the right-hand side is consistent with them";

impl Outcome {
    pub(super) fn advice(&self) -> String {
        use Reason::*;
        let suspect = if self.suspect.is_empty() {
            SINGULAR
        } else {
            self.suspect
        };
        // Under `auto` the other methods have been tried, or are of no use.
        let otherwise = |advice: &str| {
            if self.is_auto {
                String::new()
            } else {
                format!("; or {advice}")
            }
        };
        let automatic = otherwise("leave the method and its steps to --method auto");
        match (self.reason, self.trouble) {
            (Interrupted, _) => {
                "go on from the last iterate, or from the checkpoint with --restart".into()
            }
            (_, Trouble::IllConditioned) => format!(
                "rounding alone changes the solution by more than 1%, so the system is singular or nearly so: \
                 bring the coefficients within a factor of 1e10 of each other, and {suspect}"
            ),
            (_, Trouble::Rounding) => {
                "rounding allows no smaller residual: loosen rtol (--rtol)".into()
            }
            (IterationLimit, Trouble::UnresolvedField) => format!(
                "that meets rtol, but a field or a region with small numbers is not yet resolved: raise \
                 max_iterations (--max-iterations){automatic}"
            ),
            (_, Trouble::UnresolvedField) => format!(
                "that meets rtol, but a field or a region with small numbers is not resolved: bring the \
                 coefficients within a factor of 1e10 of each other{automatic}"
            ),
            (Stagnation, _) if (0.0..1e-10).contains(&self.relative_residual) => {
                "the residual has stopped falling close to rounding: loosen rtol (--rtol)".into()
            }
            (IterationLimit, _) => {
                let restart = if self.method == Method::Gmres {
                    " or solver.restart"
                } else {
                    ""
                };
                format!(
                    "raise max_iterations (--max-iterations){restart}, or loosen rtol{automatic}"
                )
            }
            (Stagnation | Divergence | Breakdown, Trouble::Method) => format!(
                "the problem has a solution, which the method has not reached: loosen rtol (--rtol){automatic}"
            ),
            (NotFinite | Divergence | Stagnation, _) if self.method == Method::Direct => {
                format!("the matrix seems to be singular: {suspect}")
            }
            (NotFinite, _) => {
                format!("check the coefficients and the load for overflow{automatic}")
            }
            (IndefiniteOperator | IndefinitePreconditioner, _) => {
                "try --method gmres, which needs nothing to be definite".into()
            }
            _ => format!("there may be no solution: {suspect}{automatic}"),
        }
    }
}
