//! The manual's commands and cases run, its links lead somewhere, and its tutorial is right.

use std::fs;
use std::path::Path;

use serde_json::Value;

use crate::harness::{PROGRAM, Scratch, launcher, repository, succeeds};

/// What shrinks the manual's commands to the size of a test.
const SMALLER: [(&str, &str); 11] = [
    ("[24,24,24]", "[3,3,3]"),
    ("[10,10,10]", "[2,2,2]"),
    ("[8,8,8]", "[3,3,3]"),
    ("mesh.refine=5", "mesh.refine=2"),
    ("-setnumber h 0.25", "-setnumber h 3"),
    ("in 0 1 2 3", "in 0"),
    ("--parts 512", "--parts 2"),
    ("--parts 64", "--parts 3"),
    ("-64", "-3"),
    ("--launcher \"srun -n {ranks}\"", "--repeats 1"),
    ("hertz.toml", "hertz.toml --rtol 1e-3"),
];

pub fn page(name: &str) -> String {
    fs::read_to_string(repository(name)).unwrap()
}

/// The repository's files with this ending, at any depth in a folder.
pub fn files_under(folder: &str, ending: &str) -> Vec<String> {
    let mut files = Vec::new();
    for entry in fs::read_dir(repository(folder))
        .unwrap()
        .map(Result::unwrap)
    {
        let name = format!("{folder}/{}", entry.file_name().display());
        if entry.path().is_dir() {
            files.extend(files_under(&name, ending));
        } else if name.ends_with(&format!(".{ending}")) {
            files.push(name);
        }
    }
    files
}

pub fn pages() -> Vec<String> {
    [vec!["README.md".into()], files_under("docs", "md")].concat()
}

/// The fenced blocks in one language.
pub fn blocks<'a>(page: &'a str, language: &str) -> Vec<&'a str> {
    let fenced = page.split("```").skip(1).step_by(2);
    fenced
        .filter_map(|block| block.strip_prefix(language)?.strip_prefix('\n'))
        .collect()
}

fn prose(page: &str) -> String {
    page.split("```").step_by(2).collect()
}

/// The anchors that GitHub gives to the headings.
fn anchors(page: &str) -> Vec<String> {
    let anchor = |heading: &str| {
        let words = heading
            .trim_start_matches('#')
            .trim()
            .to_lowercase()
            .replace(' ', "-");
        words.replace(|c: char| !c.is_alphanumeric() && !"-_".contains(c), "")
    };
    prose(page)
        .lines()
        .filter(|line| line.starts_with('#'))
        .map(anchor)
        .collect()
}

#[test]
fn links_lead_somewhere_and_the_readme_lists_every_page() {
    let mut broken = Vec::new();
    for name in pages() {
        let text: String = prose(&page(&name)).split('`').step_by(2).collect();
        let links = text
            .split("](")
            .skip(1)
            .map(|rest| rest.split(')').next().unwrap());
        for link in links.filter(|link| !link.contains("://")) {
            let (file, anchor) = link.split_once('#').unwrap_or((link, ""));
            let mut target = Path::new(&repository(&name)).to_owned();
            if !file.is_empty() {
                target.set_file_name(file);
            }
            let has_anchor =
                || anchors(&fs::read_to_string(&target).unwrap()).contains(&anchor.into());
            if !(target.exists() && (anchor.is_empty() || has_anchor())) {
                broken.push(format!("{name}: {link}"));
            }
        }
    }
    assert!(broken.is_empty(), "{broken:#?}");
    let readme = page("README.md");
    for name in files_under("docs", "md") {
        assert!(readme.contains(&format!("]({name}) |")), "{name}");
    }
}

/// A copy of the examples, with small files under the names that the manual makes up.
fn checkout() -> Scratch {
    let scratch = Scratch::new();
    let copy = ["cp", "-R", &repository("cases"), "."];
    assert_eq!(scratch.start(1, &copy).finish().status, Some(0));
    fs::create_dir(scratch.path("benches")).unwrap();
    let cavity = page("cases/cavity.toml").replace("[12, 12, 12]", "[3, 3, 3]");
    for name in [
        "cases/cavity.toml",
        "benches/cavity3d.toml",
        "benches/pipe3d.toml",
        "pipe.toml",
    ] {
        scratch.write(name, &cavity);
    }
    scratch.write("benches/cavity2d.toml", page("benches/cavity2d.toml"));
    // The commands that take the sphere work as well on a small, flat mesh.
    let post = page("cases/tutorial/post.toml").replace("post.msh", "sphere-in-pipe.msh");
    scratch.write("cases/sphere/sphere.toml", post);
    for name in ["mine.msh", "pipe.msh", "cases/sphere/sphere-in-pipe.msh"] {
        scratch.write(name, page("cases/tutorial/post.msh"));
    }
    // 50 pairs of unknowns, each with a multiplier.
    let pair = |i| {
        format!(
            "{0} {0} 2\n{1} {1} 3\n{2} {0} 1\n{2} {1} 1\n",
            i,
            i + 50,
            i + 100
        )
    };
    let entries: String = (1..=50).map(pair).collect();
    let banner = "%%MatrixMarket matrix coordinate real symmetric";
    scratch.write("K.mtx", format!("{banner}\n150 150 200\n{entries}"));
    scratch.write("b.mtx", "1\n".repeat(150));
    scratch
}

/// The command at a small size: on two ranks at most, and a study with a single run.
fn shrink(command: &str) -> String {
    let command = SMALLER
        .iter()
        .fold(command.to_owned(), |text, (large, small)| {
            text.replace(large, small)
        });
    let mut words: Vec<String> = command.split_whitespace().map(String::from).collect();
    if words[0] == "mpirun" {
        (words[0], words[2]) = (launcher(), "2".into());
    }
    if let Some(flag) = words.iter().position(|word| word == "--ranks") {
        words[flag + 1] = format!("1 --launcher '{} -n {{ranks}}'", launcher());
    }
    words.join(" ")
}

/// Runs a page's `saddlery` and `gmsh` commands in order, and says how many there were.
/// One that is meant to fail says so in a comment. Builds, installs and batch jobs are left out.
fn run_commands(name: &str) -> usize {
    let text = page(name).replace("\\\n", " ");
    let typed = blocks(&text, "sh").into_iter().flat_map(str::lines);
    let shown = blocks(&text, "console").into_iter().flat_map(str::lines);
    let commands = typed.chain(shown.filter_map(|line| line.strip_prefix("$ ")));
    let (scratch, programs) = (checkout(), Path::new(PROGRAM).parent().unwrap().display());
    let (mut folder, mut count) = (".", 0);
    for command in commands {
        let words: Vec<_> = command
            .split_whitespace()
            .take_while(|&word| word != "#")
            .collect();
        match words[..] {
            ["cd", to] => folder = to,
            [script, ..] if script.starts_with("run/") => {
                assert!(Path::new(&repository(script)).exists(), "{name}: {script}");
            }
            ["gmsh", ..] if !succeeds(&["gmsh", "--version"]) => {
                eprintln!("skipped, as gmsh is not installed: {command}");
            }
            [first, ..]
                if ["gmsh", "mkdir", "cp"].contains(&first) || words.contains(&"saddlery") =>
            {
                let script = format!(
                    "set -e; PATH='{programs}':$PATH; cd {folder}; {}",
                    shrink(command)
                );
                let run = scratch.start(1, &["sh", "-c", &script]).finish();
                let expected = if command.ends_with("# status 3") {
                    3
                } else {
                    0
                };
                assert_eq!(
                    run.status,
                    Some(expected),
                    "{name}: {script}\n{}",
                    run.stderr
                );
                count += 1;
            }
            _ => {}
        }
    }
    count
}

#[test]
fn commands_run() {
    // The bindings' own tests build and run what that page shows.
    let pages = pages()
        .into_iter()
        .filter(|name| name != "docs/embedding.md");
    assert!(pages.map(|name| run_commands(&name)).sum::<usize>() > 30);
}

#[test]
fn the_tutorial_shows_its_files_and_their_results() {
    let (tutorial, scratch) = (page("docs/tutorial.md"), Scratch::new());
    let info = scratch.succeed(1, &["info", &repository("cases/tutorial/post.msh")]);
    assert_eq!(
        blocks(&tutorial, "text"),
        [page("cases/tutorial/post.geo"), info]
    );
    assert_eq!(
        blocks(&tutorial, "toml"),
        [page("cases/tutorial/post.toml")]
    );

    let case = repository("cases/tutorial/post.toml");
    // The last row would take longer than all else here.
    for refine in 0..3 {
        let is_its = |line: &&str| line.starts_with(&format!("| {refine} |"));
        let row = tutorial.lines().find(is_its).unwrap().replace(',', "");
        let cell = |column| {
            row.split('|')
                .nth(column)
                .unwrap()
                .trim()
                .parse::<f64>()
                .unwrap()
        };
        let report = scratch.solve(
            1,
            &[
                &case,
                "--rtol=1e-10",
                &format!("--set=mesh.refine={refine}"),
            ],
        );
        report.assert_near("/unknowns", cell(2), 0.0);
        for (norm, column) in [("velocity_l2", 3), ("velocity_h1", 5), ("pressure_l2", 7)] {
            report.assert_near(
                &format!("/errors/{norm}"),
                cell(column),
                0.005 * cell(column),
            );
        }
        report.assert_near("/boundaries/post/force/0", cell(9), 1e-4);
    }
}

/// The names of a report's fields, without those that the case chose or that repeat it.
fn field_names(value: &Value, names: &mut Vec<String>) {
    for item in value.as_array().into_iter().flatten() {
        field_names(item, names);
    }
    for (name, inner) in value.as_object().into_iter().flatten() {
        names.push(name.clone());
        match name.as_str() {
            "settings" | "probes" => {}
            "boundaries" | "fields" => {
                inner
                    .as_object()
                    .unwrap()
                    .values()
                    .for_each(|inner| field_names(inner, names));
            }
            _ => field_names(inner, names),
        }
    }
}

#[test]
fn the_references_case_runs_and_its_report_is_explained() {
    let (reference, scratch) = (page("docs/reference.md"), checkout());
    let mesh = "--set=mesh.file=cases/cylinder/cylinder-in-channel.msh";
    scratch.write("shown.toml", blocks(&reference, "toml")[0]);
    let mut names = Vec::new();
    for arguments in [
        &["shown.toml", mesh][..],
        &["cases/tutorial/post.toml"],
        &["cases/inequalities/hertz.toml", "--rtol=1e-2"],
        &["cases/templates/stefan.toml", "--set=time.steps=1"],
        &["cases/templates/darcy.toml"],
        &["K.mtx"],
    ] {
        field_names(&scratch.solve(1, arguments).0, &mut names);
    }
    let explained = reference.split_once("## The report").unwrap().1;
    names.retain(|name| !explained.contains(&format!("`{name}`")));
    assert!(names.is_empty(), "the reference lacks {names:?}");
}
