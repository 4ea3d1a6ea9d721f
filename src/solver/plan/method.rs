//! The catalogue of methods.

use std::fmt;

use serde::{Deserialize, Serialize};

use crate::error::{Error, bad_input};

/// Declares each method once: its variant, what it is, what it needs and where it is from.
macro_rules! methods {
    ($($variant:ident: $summary:literal, $needs:literal, $source:literal;)*) => {
        /// A way to solve the system. Its name in a case file is the variant's, in kebab case.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
        #[serde(rename_all = "kebab-case")]
        #[non_exhaustive]
        pub enum Method {
            $(#[doc = concat!($summary, ".")] $variant,)*
        }

        impl Method {
            /// Every method.
            pub const ALL: &[Self] = &[$(Self::$variant),*];

            pub(crate) fn summary(self) -> &'static str {
                match self { $(Self::$variant => $summary,)* }
            }

            pub(crate) fn needs(self) -> &'static str {
                match self { $(Self::$variant => $needs,)* }
            }

            pub(crate) fn source(self) -> &'static str {
                match self { $(Self::$variant => $source,)* }
            }
        }
    };
}

methods! {
    Auto: "The fastest safe choice for the system", "nothing", "the log names the method chosen";
    Gmres: "Flexible GMRES", "any system", "Saad (1993)";
    Minres: "MINRES", "a symmetric system; a fixed, definite preconditioner", "Paige and Saunders (1975)";
    Cg: "Conjugate gradients", "a symmetric positive definite system", "Hestenes and Stiefel (1952)";
    PipelinedCg: "Conjugate gradients with one non-blocking allreduce a step", "a symmetric positive definite system; a fixed preconditioner", "Ghysels and Vanroose (2014)";
    Mcg: "Modified conjugate gradients", "any system; slow", "Jiang, Lü and Xie (2014)";
    Pmcg: "Modified CG with a polynomial preconditioner", "a positive diagonal in A; slow", "Jiang, Lü and Xie (2014)";
    Uzawa: "Uzawa's iteration with a fixed step", "symmetry, with A definite", "Bramble, Pasciak and Vassilev (1997)";
    UzawaGradient: "Uzawa's iteration with steepest descent", "symmetry, with A definite", "Bacuta and Qirko (2017)";
    UzawaCg: "Conjugate gradients on the Schur complement", "symmetry, with A definite", "Bacuta and Qirko (2017)";
    UzawaInexact: "Uzawa's iteration with a preconditioner or a few PCG steps for A", "symmetry, with A definite", "Bramble, Pasciak and Vassilev (1997)";
    UzawaRelaxed: "Inexact Uzawa with variable relaxation", "symmetry, with A definite", "Hu and Zou (2001)";
    UzawaPcg: "Inexact Uzawa with inner PCG on the Schur complement", "symmetry, with A definite", "Hu and Zou (2006)";
    UzawaAugmented: "The augmented Lagrangian method", "symmetry, with A definite", "as in Hu and Zou (2006)";
    UzawaBb: "Inexact Uzawa with Barzilai–Borwein steps", "symmetry, with A definite", "Hu and Dai (2007)";
    BramblePasciak: "Conjugate gradients in the Bramble–Pasciak product", "symmetry, with A definite; fixed preconditioners", "Bramble and Pasciak (1988)";
    Multigrid: "Geometric multigrid on the whole system", "a refined mesh", "Muzhinji, Shateyi and Motsa (2015); Schöberl and Zulehner (2003)";
    Direct: "Sparse LU on one rank, with iterative refinement", "a small system", "Gilbert and Peierls (1988), by faer";
    Admm: "Alternating directions, with a self-adaptive penalty", "contact, friction, yield or melting", "Zhang, Ran and Zhang (2021); Yuan and Zhang (2023)";
    UzawaProjected: "Uzawa's iteration with a projected multiplier", "contact, friction, yield or melting", "Cheng and Han (2003); Lian, Cheng and Han (2009)";
    Relaxation: "Multicolour nonlinear Gauss–Seidel", "melting", "Lian, Cheng and Han (2009)";
    Tpd: "Transformed primal–dual iteration with variable preconditioners", "Darcy–Forchheimer flow or magnetostatics", "Chen, Guo and Wei (2023)";
    TpdImex: "Transformed primal–dual iteration with an implicit primal step", "Darcy–Forchheimer flow or magnetostatics", "Chen, Guo and Wei (2023)";
    Newton: "Inexact Newton with a line search", "Darcy–Forchheimer flow or magnetostatics", "Eisenstat and Walker (1996)";
    FixedPoint: "Linear solves with the coefficient frozen", "Darcy–Forchheimer flow or magnetostatics", "as in Chen, Guo and Wei (2023)";
    ProjectedGradient: "Preconditioned descent within the constraint", "Darcy–Forchheimer flow or magnetostatics", "as in Chen, Guo and Wei (2023)";
    SemismoothNewton: "The augmented Lagrangian method with Newton steps and a line search", "contact, friction, yield or melting", "Li, Sun and Toh (2018); Hintermüller and Stadler (2006)";
}

impl Method {
    /// The error of using it where it does not fit, which names what to use `instead`.
    pub(in crate::solver) fn refusal(self, reason: &str, instead: &str) -> Error {
        bad_input!("method \"{self}\" does not fit: {reason}; use {instead}")
    }
}

impl fmt::Display for Method {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.serialize(f)
    }
}
