//! Reading a case's fields from files, once the ranks know where they need them. Everything here is collective.

use crate::case::Case;
use crate::comm::Comm;
use crate::error::{Result, bad_input};
use crate::expression::Formula;
use crate::io::data::DataTable;
use crate::mesh::{BoxSpec, Reach};

impl Case {
    /// The `[data]` tables that any of some `formulas` use.
    fn data_of(&self, formulas: &[&Formula]) -> impl Iterator<Item = (&String, &DataTable)> {
        // A formula that is wrong is refused where it is put to use.
        let compiled = formulas
            .iter()
            .flat_map(|formula| formula.compile(&self.constants));
        let compiled: Vec<_> = compiled.collect();
        self.data.iter().filter(move |(name, _)| {
            let field = self.constants.data(name);
            compiled
                .iter()
                .any(|expression| expression.uses_data(field))
        })
    }

    /// Reads the fields that some `formulas` use, or else all, in place of what was read before.
    pub(super) fn load_data(
        &self,
        comm: &Comm,
        formulas: Option<&[&Formula]>,
        reach: &Reach,
    ) -> Result<()> {
        let tables: Vec<_> = match formulas {
            Some(formulas) => self.data_of(formulas).collect(),
            None => self.data.iter().collect(),
        };
        let mesh_file = self.mesh.as_ref().and_then(|mesh| mesh.file.as_deref());
        for (name, table) in tables {
            let field = self.constants.data(name);
            field.fill(None);
            let sampled = table.load(comm, reach, mesh_file);
            field.fill(Some(
                sampled.map_err(|error| error.within(format_args!("data.{name}")))?,
            ));
        }
        Ok(())
    }

    /// A box that gives no cells has one for each voxel of the array that its `keep` uses.
    pub fn fit_to_image(&self, comm: &Comm, spec: &BoxSpec) -> Result<BoxSpec> {
        let mut fitted = spec.clone();
        let keep = spec.keep.as_ref();
        let Some(keep) = keep.filter(|_| spec.cells.is_none() && spec.lines.is_none()) else {
            return Ok(fitted);
        };
        keep.compile(&self.constants)
            .map_err(|error| error.within("mesh.box.keep"))?;
        for (name, table) in self.data_of(&[keep]) {
            let within = |error: crate::Error| error.within(format_args!("data.{name}"));
            let Some(shape) = table.shape(comm).map_err(within)? else {
                continue;
            };
            let cells: Vec<u64> = shape.iter().map(|&len| len as u64).collect();
            if !(1..=3).contains(&cells.len()) || cells.contains(&0) {
                return Err(within(bad_input!(
                    "{}: the array has the shape {shape:?}; give one with 1, 2 or 3 axes, none of them empty",
                    table.file.display()
                )));
            }
            if *fitted.cells.get_or_insert(cells.clone()) != cells {
                return Err(bad_input!(
                    "mesh.box: the arrays in `keep` differ in their shapes; give `cells`"
                ));
            }
            fitted.min = fitted.min.or_else(|| table.min.clone());
            fitted.max = fitted.max.or_else(|| table.max.clone());
        }
        if let Some(cells) = &fitted.cells {
            let low = |k: usize| fitted.min.iter().flatten().nth(k).map_or(0.0, |&x| x);
            let high = cells
                .iter()
                .enumerate()
                .map(|(k, &len)| low(k) + len as f64);
            fitted.max.get_or_insert(high.collect());
        }
        Ok(fitted)
    }

    /// The case with the corners and the interpolation of each array that has been read. Not collective.
    pub(super) fn with_data_filled_in(&self) -> Self {
        let mut case = self.clone();
        for (name, table) in &mut case.data {
            if let Some(Some([min, max])) = self.constants.data(name).with(|field| field.corners())
            {
                (table.min, table.max) = (Some(min), Some(max));
                table.interpolation.get_or_insert_default();
            }
        }
        case
    }
}
