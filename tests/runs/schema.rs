//! The case file's schema fits the cases, and the manual has all that is in it.

use std::fs;
use std::sync::LazyLock;

use serde_json::{Value, json};

use crate::harness::{Report, Scratch, repository};
use crate::manual::{blocks, files_under, page, pages};

static SCHEMA: LazyLock<Value> =
    LazyLock::new(|| Report::parse(&Scratch::new().succeed(1, &["schema"])).0);

/// The places at which `value` does not fit, by the keywords that the schema uses.
fn misfits(schema: &Value, value: &Value, place: &str) -> Vec<String> {
    let list = |keyword| schema.get(keyword).and_then(Value::as_array);
    let has_type = match schema["type"].as_str() {
        None => schema != false,
        Some("object") => value.is_object(),
        Some("array") => value.is_array(),
        Some("string") => value.is_string(),
        Some("boolean") => value.is_boolean(),
        Some("number") => value.is_number(),
        Some("integer") => value.is_u64() || (value.is_i64() && schema["minimum"].is_null()),
        Some(other) => panic!("{place}: {other} is not a type"),
    };
    let has = |key: &Value| value.get(key.as_str().unwrap()).is_some();
    if !has_type
        || list("enum").is_some_and(|words| !words.contains(value))
        || list("required").is_some_and(|keys| !keys.iter().all(has))
    {
        return vec![place.into()];
    }
    let entries = value
        .as_object()
        .into_iter()
        .flatten()
        .flat_map(|(key, value)| {
            let known = schema["properties"].get(key);
            let schema = known.unwrap_or(&schema["additionalProperties"]);
            misfits(schema, value, &format!("{place}/{key}"))
        });
    let items = value.as_array().into_iter().flatten();
    let clauses = list("allOf")
        .into_iter()
        .flatten()
        .filter(|clause| misfits(&clause["if"], value, place).is_empty());
    let mut found: Vec<_> = entries
        .chain(items.flat_map(|item| misfits(&schema["items"], item, place)))
        .chain(clauses.flat_map(|clause| misfits(&clause["then"], value, place)))
        .collect();
    found.dedup();
    found
}

fn misfits_of_case(text: &str) -> Vec<String> {
    misfits(&SCHEMA, &json!(text.parse::<toml::Table>().unwrap()), "")
}

/// Every dotted key under a table or a list of tables, with its schema.
fn keys(schema: &Value) -> Vec<(String, &Value)> {
    let properties = schema.get("items").unwrap_or(schema)["properties"].as_object();
    let mut found = Vec::new();
    for (name, schema) in properties.into_iter().flatten() {
        let inner = keys(schema);
        if inner.is_empty() {
            found.push((name.clone(), schema));
        }
        found.extend(
            inner
                .into_iter()
                .map(|(key, schema)| (format!("{name}.{key}"), schema)),
        );
    }
    found
}

#[test]
fn the_examples_and_the_manuals_cases_fit() {
    let cases = [files_under("cases", "toml"), files_under("benches", "toml")].concat();
    assert!(cases.len() > 30);
    for case in cases {
        let misfits = misfits_of_case(&fs::read_to_string(repository(&case)).unwrap());
        assert!(misfits.is_empty(), "{case}: {misfits:?}");
    }
    // These two show other TOML than cases.
    let others = ["docs/formats.md", "docs/embedding.md"];
    for name in pages()
        .iter()
        .filter(|name| !others.contains(&name.as_str()))
    {
        for case in blocks(&page(name), "toml") {
            let misfits = misfits_of_case(case);
            assert!(misfits.is_empty(), "{name}: {misfits:?}");
        }
    }
}

#[test]
fn mistakes_do_not_fit() {
    for (case, place) in [
        ("mesh.box.cell = [2]", "/mesh/box/cell"),
        ("mesh.box.cells = [2, -2]", "/mesh/box/cells"),
        ("solver.method = 'gmers'", "/solver/method"),
        ("solver.smoothing.damping = 1", "/solver/smoothing/damping"),
        ("problem.viscosity = 1", "/problem"),
        ("time.end = 1", "/time"),
        ("[[boundary]]\nslip = 'yes'", "/boundary/slip"),
    ] {
        assert_eq!(misfits_of_case(case), [place]);
    }
}

#[test]
fn the_schema_and_the_errors_know_the_keys_of_each_kind() {
    let scratch = Scratch::new();
    for (kind, keys, place, message) in [
        (
            "stokes",
            "problem.young = 1",
            "/problem/young",
            "stokes has no `young`, which is a key of elasticity",
        ),
        (
            "darcy",
            "problem.element = 'bdm'",
            "/problem/element",
            "raviart-thomas, p0-p1",
        ),
        (
            "diffusion",
            "[[boundary]]\nslip = true",
            "/boundary/slip",
            "a key of stokes, elasticity",
        ),
        (
            "bingham",
            "exact.velocity = 1",
            "/exact/velocity",
            "it takes value, flux, quadrature",
        ),
        (
            "elasticity",
            "problem.viscosty = 1",
            "/problem/viscosty",
            "the keys here are kind, element, young, poisson,",
        ),
        (
            "darcy",
            "time = { end = 1, steps = 1 }",
            "/time",
            "remove [time]",
        ),
    ] {
        let case = format!("mesh.box.cells = [2, 2]\nproblem.kind = '{kind}'\n{keys}");
        assert_eq!(misfits_of_case(&case), [place]);
        scratch.write("case.toml", case);
        scratch.refuse(1, &["solve", "case.toml"], &[message]);
    }
}

#[test]
fn the_manual_has_every_key_and_choice() {
    let reference = page("docs/reference.md");
    let manual: String = pages().iter().map(|name| page(name)).collect();
    let (keys, mut missing) = (keys(&SCHEMA), Vec::new());
    assert!(keys.len() > 100);
    for (key, schema) in keys {
        let (table, rest) = key.split_once('.').unwrap_or((&key, &key));
        let is_its = |section: &&str| {
            section
                .lines()
                .next()
                .unwrap()
                .contains(&format!("[{table}]"))
        };
        let section = reference.split("\n##").find(is_its).unwrap_or_default();
        let spellings = [
            format!("`{key}`"),
            format!("`{rest}`"),
            format!("`[{key}]`"),
        ];
        if !spellings.iter().any(|spelling| section.contains(spelling)) {
            missing.push(key.clone());
        }
        for word in schema["enum"].as_array().into_iter().flatten() {
            if !manual.contains(&format!("`{}`", word.as_str().unwrap())) {
                missing.push(format!("{key} = {word}"));
            }
        }
    }
    assert!(missing.is_empty(), "the manual lacks {missing:?}");
}

#[test]
fn every_method_is_in_its_page_and_in_the_completions() {
    let script = Scratch::new().succeed(1, &["completions", "bash"]);
    let offered: Vec<_> = script.split([' ', '"']).collect();
    let methods = page("docs/methods.md");
    for method in saddlery::Method::ALL.iter().map(ToString::to_string) {
        assert!(methods.contains(&format!("`{method}`")), "{method}");
        assert!(offered.contains(&method.as_str()), "{method}");
    }
    assert!(offered.contains(&"--checkpoint-interval"));
}
