//! From a case to its meshes and its discretisation. Everything here is collective.

use std::path::Path;
use std::time::Instant;

use super::identity::Identity;
use super::stopwatch::{Phase, Stopwatch};
use crate::case::Case;
use crate::comm::Comm;
use crate::error::Result;
use crate::io::{gmsh, stored};
use crate::memory;
use crate::mesh::{self, Hierarchy, Mesh, Reach, Source, Tangles};
use crate::model::{Discretisation, join_faces};

/// Has `work` done on the case's discretisation.
pub fn with_discretisation<T>(
    comm: &Comm,
    case: &Case,
    work: impl FnOnce(&Discretisation) -> Result<T>,
) -> Result<T> {
    case.blame(case.check())?;
    let meshes = load_meshes(comm, case, &mut Stopwatch::new(comm, Instant::now()))?;
    case.blame(work(&discretise(case, &meshes)?))
}

/// Whether `path` is a folder. Rank 0 decides, because hosts may see different files.
pub fn is_folder(comm: &Comm, path: &Path) -> bool {
    comm.any(comm.is_root() && path.is_dir())
}

pub fn load_meshes(comm: &Comm, case: &Case, watch: &mut Stopwatch) -> Result<Hierarchy> {
    load(comm, case, Tangles::Mended, watch)
}

/// The meshes for a run that goes on from the checkpoint at `path`, which may have kept its tangled cells.
pub fn load_meshes_of_checkpoint(
    comm: &Comm,
    case: &Case,
    path: &Path,
    watch: &mut Stopwatch,
) -> Result<Hierarchy> {
    let manifest: stored::Checkpoint = stored::Folder::checkpoint(path).read_manifest(comm)?;
    let meshes = load_meshes(comm, case, watch)?;
    let is_curved = comm.any(!meshes.finest().cells().curved.items().is_empty());
    match is_curved && !Identity::has_mesh(&manifest.problem, meshes.finest()) {
        true => load(comm, case, Tangles::Kept, watch),
        false => Ok(meshes),
    }
}

fn load(comm: &Comm, case: &Case, tangles: Tangles, watch: &mut Stopwatch) -> Result<Hierarchy> {
    let (table, problem) = case.mesh_and_problem()?;
    // The corners of a box, which are those of its arrays however few cells it keeps.
    let mut frame = None;
    let mut mesh = match case.blame(table.source())? {
        Source::File(path) if is_folder(comm, path) => {
            let owned = watch.time(Phase::Read, || stored::read_mesh(comm, path))?;
            watch.time(Phase::Partition, || Mesh::new(comm, owned))
        }
        // The whole mesh passes through rank 0, which should not be left with the holes.
        Source::File(path) => crate::memory::without_holes_if(comm.is_root(), || {
            let whole = watch.time(Phase::Read, || {
                comm.on_root(|| gmsh::read_with(path, tangles))
            })?;
            watch
                .time(Phase::Partition, || mesh::distribute(comm, whole))
                .map_err(|error| error.within(path.display()))
        })?,
        Source::Box(spec) => {
            let spec = case.blame(watch.time(Phase::Read, || case.fit_to_image(comm, spec)))?;
            if !case.data.is_empty() {
                frame = Some(case.blame(spec.corners(comm))?);
            }
            let layer_width = |even: &Mesh, side| {
                case.load_data(
                    comm,
                    None,
                    &Reach::of_cells(comm, vec![even.cells()], frame),
                )?;
                problem.model().layer_width(&case.constants, even, side)
            };
            let setting = mesh::Setting {
                constants: &case.constants,
                refinements: table.refine,
                layer_width: &layer_width,
                load_data: &|formulas, reach| case.load_data(comm, Some(formulas), reach),
            };
            case.blame(watch.time(Phase::Partition, || spec.build_in(comm, &setting)))?
        }
    };
    // Which of a file's periodic faces are used depends on the boundaries' formulas.
    if !case.data.is_empty() && !mesh.cells().groups.links.is_empty() {
        let reach = Reach::of_cells(comm, vec![mesh.cells()], frame);
        case.blame(case.load_data(comm, None, &reach))?;
    }
    let statement = case.statement()?;
    case.blame(watch.time(Phase::Partition, || {
        join_faces(&mut mesh, table, &statement)
    }))?;
    if let Some(bytes) = problem.kind.definition().least_bytes_per_cell {
        let cells =
            mesh.global_cells() as f64 * (mesh.dim() as f64 * f64::from(table.refine)).exp2();
        let room = mesh::check_room(comm, cells, bytes);
        case.blame(
            room.map_err(|error| error.within(format_args!("mesh.refine = {}", table.refine))),
        )?;
    }
    let refine = || Hierarchy::graded(mesh, table.refine, table.toward.as_ref());
    let meshes = case.blame(watch.time(Phase::Partition, refine))?;
    let (cells, dimension) = (meshes.finest().global_cells(), meshes.finest().dim());
    log::info!("mesh: {cells} cells in {dimension}D");
    if !case.data.is_empty() {
        let levels = meshes.levels().iter().map(Mesh::cells).collect();
        let reach = Reach::of_cells(comm, levels, frame);
        case.blame(watch.time(Phase::Read, || case.load_data(comm, None, &reach)))?;
    }
    Ok(meshes)
}

pub fn discretise<'m>(case: &Case, meshes: &'m Hierarchy) -> Result<Discretisation<'m>> {
    let discretisation = case.blame(Discretisation::new(&case.statement()?, meshes))?;
    let description = discretisation.model.description();
    let unknowns = discretisation.unknowns();
    log::info!(
        "problem: {}, {description}, {unknowns} unknowns",
        discretisation.kind
    );
    Ok(discretisation)
}

/// Refuses a solve that cannot fit in the ranks' memory.
pub fn check_memory(comm: &Comm, case: &Case, discretisation: &Discretisation) -> Result<()> {
    let more = discretisation.footprint(&case.solver);
    let remedy = "ask for fewer cells, or use more ranks and machines";
    case.blame(comm.agree(memory::admit(
        "the solve",
        more,
        memory::of_rank(comm),
        remedy,
    )))
}
