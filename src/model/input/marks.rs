//! What a `[[boundary]]` entry may ask of a group of points or curves.

use super::{Compiler, Entry};
use crate::error::{Result, bad_input};
use crate::fem::{Selector, WeakForm};

/// The keys that have a meaning at a point, where the field that they concern is continuous.
const AT_POINTS: [&str; 5] = ["velocity", "displacement", "value", "force", "flux"];

impl Entry<'_> {
    /// Collective. Refuses a key that the entry's groups cannot take. `selector` is the entry's, and
    /// its conditions are number `index` of the `form`.
    pub fn check_marks(
        &self,
        selector: &Selector,
        (form, index): (&WeakForm, usize),
        compiler: &Compiler,
    ) -> Result<()> {
        let mesh = compiler.mesh;
        let cells = mesh.cells();
        let groups = selector
            .groups
            .iter()
            .flatten()
            .map(|&group| (group, &cells.groups.list[group as usize]));
        let (lower, facets): (Vec<_>, Vec<_>) =
            groups.partition(|(_, group)| group.dim + 1 < cells.dim);
        if self.table.has("force") && (lower.is_empty() || !facets.is_empty()) {
            return Err(bad_input!(
                "{}: is for groups of points or, in 3D, of curves; name only those in `on`, or give facets a `traction`",
                self.key("force")
            ));
        }
        let Some((_, first)) = lower.first() else {
            return Ok(());
        };
        let refuse = |fault: String| {
            let members = ["points", "curves"][first.dim];
            Err(bad_input!(
                "boundary {}: {first} is a group of {members}, {fault}",
                self.number
            ))
        };
        // Darcy's pressure is a value of the multiplier, where a flow's or a solid's is a load on facets.
        let multiplier = form.multiplier.iter().map(|multiplier| &multiplier.field);
        let of_multiplier = multiplier
            .clone()
            .any(|field| field.conditions.get(index).is_some());
        let keys = self
            .table
            .values
            .keys()
            .copied()
            .chain(self.table.slip.map(|_| "slip"));
        for key in keys.filter(|key| !AT_POINTS.contains(key)) {
            if key != "pressure" || !of_multiplier {
                return refuse(format!(
                    "which cannot take `{key}`; name facets, or use a fixed value or a `force`"
                ));
            }
        }
        let mut fields = multiplier.chain([&form.primal]);
        if fields
            .any(|field| field.conditions.get(index).is_some() && !field.family.is_continuous())
        {
            return refuse(
                "where this element has no unknowns; choose a continuous element, or name facets"
                    .into(),
            );
        }
        if self.uses_normal(compiler) {
            return refuse(
                "which have no normal; write its formulas without `nx`, `ny` and `nz`".into(),
            );
        }
        for (number, group) in lower {
            if !mesh
                .comm()
                .any(cells.marks.iter().any(|mark| mark.group == number))
            {
                return Err(bad_input!(
                    "{}: the group {group} lies on no cell; embed it in the surface or the volume in Gmsh, or if \
                     the mesh is a stored partition of format 1, partition it again",
                    self.key("on")
                ));
            }
        }
        Ok(())
    }
}
