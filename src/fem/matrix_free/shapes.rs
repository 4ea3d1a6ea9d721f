//! Which kernel serves which shape of cell. A shape that is not listed is assembled.

use std::rc::Rc;

use super::operator::Tables;
use super::simplex::Simplex;
use super::tensor::Tensor;
use crate::linalg::MatrixFree;
use crate::mesh::Shape;

/// How a kernel integrates, which decides the numbers that it keeps for a cell and its order of nodes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Scheme {
    /// By the moments of the barycentric coordinates, which needs straight cells.
    Barycentric,
    /// By sum factorisation over Gauss points, with nodes in lexicographic order.
    SumFactorised,
}

/// What a kernel needs to know of the form.
#[derive(Clone, Copy)]
pub struct Variant {
    /// Whether the integrand's weight varies within the cells.
    pub varies: bool,
    /// Whether the viscosity multiplies the strain, and not the gradient.
    pub is_strain: bool,
}

/// The Taylor–Hood kernel of one shape.
pub struct ShapeKernel {
    pub shape: Shape,
    pub scheme: Scheme,
    /// Collective. The operator that runs this kernel on the cells of the tables.
    pub operator: fn(Tables, Variant) -> Rc<dyn MatrixFree>,
}

static KERNELS: &[ShapeKernel] = &[
    ShapeKernel {
        shape: Shape::Triangle,
        scheme: Scheme::Barycentric,
        operator: simplex::<2, 3, 2>,
    },
    ShapeKernel {
        shape: Shape::Tetrahedron,
        scheme: Scheme::Barycentric,
        operator: simplex::<3, 4, 4>,
    },
    ShapeKernel {
        shape: Shape::Quadrilateral,
        scheme: Scheme::SumFactorised,
        operator: tensor::<2, 9, 2>,
    },
    ShapeKernel {
        shape: Shape::Hexahedron,
        scheme: Scheme::SumFactorised,
        operator: tensor::<3, 27, 4>,
    },
];

impl ShapeKernel {
    pub fn of(shape: Shape) -> Option<&'static Self> {
        KERNELS.iter().find(|kernel| kernel.shape == shape)
    }
}

/// For `D` dimensions, `M` vertices, and velocities padded to `L` components.
fn simplex<const D: usize, const M: usize, const L: usize>(
    tables: Tables,
    Variant { varies, is_strain }: Variant,
) -> Rc<dyn MatrixFree> {
    match is_strain {
        false => tables.with::<_, L>(Simplex::<D, M, false> { varies }),
        true => tables.with::<_, L>(Simplex::<D, M, true> { varies }),
    }
}

/// For `D` dimensions, `N` nodes, and velocities padded to `L` components.
fn tensor<const D: usize, const N: usize, const L: usize>(
    tables: Tables,
    Variant { varies, is_strain }: Variant,
) -> Rc<dyn MatrixFree> {
    tables.with::<_, L>(Tensor::<D, N> { varies, is_strain })
}
