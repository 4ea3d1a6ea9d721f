//! The readers of fields from files.

use std::io::Cursor;

use super::{MOST_BYTES, Target};
use crate::error::Result;
use crate::expression::Sampled;
use crate::io::data::view::OnCells;
use crate::io::data::voxels::Voxels;
use crate::io::data::{self, DataTable};
use crate::io::gmsh::data::View;
use crate::mesh::Reach;

pub const ARRAYS: Target = Target {
    name: "arrays",
    samples: || {
        vec![
            include_bytes!("../io/data/samples/u8.npy").into(),
            include_bytes!("../io/data/samples/f32-big-fortran.npy").into(),
            include_bytes!("../io/data/samples/mask.npy").into(),
        ]
    },
    read: read_array,
};

pub const IMAGES: Target = Target {
    name: "images",
    samples: || {
        vec![
            include_bytes!("../io/data/samples/u8-lzw.tif").into(),
            include_bytes!("../io/data/samples/i16-big-tiles.tif").into(),
            include_bytes!("../io/data/samples/f32.tif").into(),
            include_bytes!("../io/data/samples/palette-packbits.tif").into(),
            include_bytes!("../io/data/samples/mask.tif").into(),
        ]
    },
    read: read_array,
};

pub const VIEWS: Target = Target {
    name: "views",
    samples: || vec![include_bytes!("../io/data/samples/views.msh").into()],
    read: read_views,
};

/// All of the unit cube.
pub fn unit_reach() -> Reach<'static> {
    let cube = [[0.0; 3], [1.0; 3]];
    Reach {
        dim: 3,
        frame: cube,
        extent: cube,
        meshes: Vec::new(),
        block: Some(cube),
    }
}

fn read_array(bytes: &[u8]) -> Result<()> {
    let room = MOST_BYTES / 16;
    let mut stack = data::open(Cursor::new(bytes), room)?;
    let field = Voxels::read(&mut *stack, &DataTable::default(), &unit_reach(), room)?;
    assert!(
        [0.0, 0.4, 1.0]
            .iter()
            .all(|&x| field.at([x; 3]).is_finite())
    );
    Ok(())
}

fn read_views(bytes: &[u8]) -> Result<()> {
    for name in ["head", "rock type"] {
        let (cells, values) = View::parse(bytes, Some(name), None)?.on_cells(bytes, 2)?;
        assert!(
            values.len() == cells.len() && values.items().iter().all(|value| value.is_finite())
        );
        std::hint::black_box(OnCells::new(cells, values, 0).at([0.3, 0.6, 0.0]));
    }
    Ok(())
}
