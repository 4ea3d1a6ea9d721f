use std::array::from_fn;
use std::io::Cursor;

use proptest::prelude::*;

use super::*;
use crate::comm::testing::on_ranks;
use crate::fuzzing::data::{ARRAYS, IMAGES, unit_reach};
use crate::mesh::grid_points;

fn read(bytes: &[u8], table: &DataTable, reach: &Reach) -> Voxels {
    let mut stack = open(Cursor::new(bytes), 1 << 30).unwrap();
    Voxels::read(&mut *stack, table, reach, 1 << 30).unwrap()
}

/// An array of 32-bit integers in which each entry is `i + 100j + 10000k`.
fn counting(shape: [usize; 3], is_by_columns: bool) -> Vec<u8> {
    let [a, b, c] = shape;
    let order = if is_by_columns { "True" } else { "False" };
    let header = format!("{{'descr': '>i4', 'fortran_order': {order}, 'shape': ({a}, {b}, {c})}}");
    let mut indices: Vec<_> = grid_points(&shape.map(|len| 0..len)).collect();
    if !is_by_columns {
        indices.sort_unstable();
    }
    let entries = indices
        .iter()
        .flat_map(|[i, j, k]| ((i + 100 * j + 10_000 * k) as i32).to_be_bytes());
    let start = [
        numpy::MAGIC,
        &[1, 0, header.len() as u8, 0],
        header.as_bytes(),
    ]
    .concat();
    start.into_iter().chain(entries).collect()
}

#[test]
fn every_format_gives_the_numbers_that_were_saved() {
    for samples in [ARRAYS.samples, IMAGES.samples].map(|samples| samples()) {
        for (index, bytes) in samples.iter().enumerate() {
            let field = read(bytes, &DataTable::default(), &unit_reach());
            for at @ [i, j, k] in grid_points(&[0..19, 0..3, 0..2]) {
                let number = i + 20 * j + 60 * k;
                // The last sample of each format is a mask.
                let expected = if index + 1 < samples.len() {
                    number
                } else {
                    usize::from(number % 3 == 0)
                };
                let centre = from_fn(|axis| (at[axis] as f64 + 0.5) / [19.0, 3.0, 2.0][axis]);
                assert_eq!(
                    field.at(centre),
                    expected as f64,
                    "sample {index} at {at:?}"
                );
            }
        }
    }
}

#[test]
fn a_corner_of_an_array_takes_a_corner_of_the_memory() {
    let corner = Reach {
        block: Some([[0.8; 3], [1.0; 3]]),
        ..unit_reach()
    };
    let field = read(&counting([64; 3], false), &DataTable::default(), &corner);
    assert_eq!(field.size(), 4 * 16 * 16 * 16);
    assert_eq!(field.at([1.0; 3]), 636_363.0);
    assert!(field.at([0.5; 3]).is_nan());
}

#[test]
fn a_host_program_gets_the_cells_that_an_image_keeps() {
    let folder = concat!(env!("CARGO_MANIFEST_DIR"), "/src/io/data/samples");
    let case = crate::Case::from_toml(format!(
        "data.n.file = '{folder}/u8-lzw.tif'
         mesh.box = {{ keep = 'n < 60', shape = 'tensor' }}
         problem = {{ kind = 'diffusion', reaction = 1, source = 'n' }}"
    ));
    on_ranks(&[1, 3], |comm| {
        let results = case.run(comm).unwrap();
        assert_eq!(results.cells().count(), 57 / comm.size());
        // With no flux through the boundary, the integral is that of the source.
        let integral = results.report()["fields"]["value"]["integral"].as_f64();
        assert!((integral.unwrap() - 57.0 * 29.0).abs() < 1e-4);
    });
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: prop::test_runner::RngSeed::Fixed(1), ..ProptestConfig::with_cases(100) })]
    #[test]
    fn any_block_of_any_array_has_the_values_of_the_whole(
        shape in prop::array::uniform3(prop_oneof![1usize..3, 1usize..40]),
        ends in prop::array::uniform3((0.0..1.0f64, 0.0..1.0f64)),
        is_by_columns: bool,
        is_linear: bool,
    ) {
        let block = [ends.map(|(a, b)| a.min(b)), ends.map(|(a, b)| a.max(b))];
        let table = DataTable { interpolation: is_linear.then_some(Interpolation::Linear), ..DataTable::default() };
        let field = read(&counting(shape, is_by_columns), &table, &Reach { block: Some(block), ..unit_reach() });
        for corner in grid_points(&[0..2, 0..2, 0..2]) {
            let x: [f64; 3] = from_fn(|k| block[corner[k]][k]);
            let index = |k: usize| if is_linear { x[k] * (shape[k] - 1) as f64 } else { (x[k] * shape[k] as f64).floor() };
            prop_assert!((field.at(x) - (index(0) + 100.0 * index(1) + 1e4 * index(2))).abs() < 1e-8);
        }
    }
}
