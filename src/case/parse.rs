//! From TOML text and `KEY=VALUE` settings to a typed table, with errors that say where.

use std::ops::Range;

use serde::de::DeserializeOwned;
use toml::Spanned;
use toml::de::{DeTable, DeValue};

use super::spelling::{Digits, deserialise, quoted};
use crate::error::{Result, bad_input};
use crate::words::did_you_mean;

/// Advice on an unknown key, given the keys that its table has, where there is better than a guess.
pub type Advice<'a> = dyn Fn(&str, &[&str]) -> Option<String> + 'a;

/// Reads `text`, from the file `name`, after applying each `KEY=VALUE` of `settings` in turn.
pub fn parse<T: DeserializeOwned>(name: &str, text: &str, settings: &[String]) -> Result<T> {
    parse_advised(name, text, settings, &|_, _| None)
}

/// [`parse`], with `advice` on unknown keys.
pub fn parse_advised<T: DeserializeOwned>(
    name: &str,
    text: &str,
    settings: &[String],
    advice: &Advice,
) -> Result<T> {
    // Each setting is parsed as a line behind as many blanks as there is text before it. The
    // position in an error then tells whether the file or a setting is at fault, and which.
    let mut lines: Vec<String> = Vec::new();
    for setting in settings {
        let line =
            as_toml(setting).map_err(|error| error.within(format_args!("--set {setting}")))?;
        lines.push(" ".repeat(lines.last().map_or(text.len(), String::len) + 1) + &line);
    }
    let explain = |error: toml::de::Error, advise: &dyn Fn(&str, &str) -> String| {
        let Range { start, .. } = error.span().unwrap_or_default();
        if start > text.len() {
            let setting = &settings[lines.partition_point(|line| line.len() < start)];
            return bad_input!("--set {setting}: {}", advise(error.message(), ""));
        }
        let number = text.as_bytes()[..start]
            .iter()
            .filter(|&&byte| byte == b'\n')
            .count();
        let line = text.lines().nth(number).unwrap_or_default().trim();
        match error.span() {
            Some(span) if span != (0..0) => {
                bad_input!(
                    "{name}: line {}: {}\n    {line:.160}",
                    number + 1,
                    advise(error.message(), line)
                )
            }
            _ => bad_input!("{name}: {}", advise(error.message(), "")),
        }
    };
    let syntax = |error| explain(error, &advise_on_syntax);
    let digits = Digits::new();
    let mut table = DeTable::parse(text).map_err(syntax)?;
    if !settings.is_empty() {
        // The file and each setting are read alone only to mend their spellings, so that they name
        // a key alike. Each is but part of the case, so its errors do not count.
        let _ = deserialise::<T>(&mut table, &digits);
    }
    for (line, setting) in lines.iter().zip(settings) {
        let mut alone = DeTable::parse(line).map_err(syntax)?;
        let _ = deserialise::<T>(&mut alone, &digits);
        let (path, value) = unnest(alone.into_inner(), setting);
        assign(table.get_mut(), &path, value)
            .map_err(|error| error.within(format_args!("--set {setting}")))?;
    }
    deserialise(&mut table, &digits)
        .map_err(|error| explain(error, &|message, line| advise_on_key(message, line, advice)))
}

/// A setting as a line of TOML: each part of the key is quoted, and so is a bare word.
fn as_toml(setting: &str) -> Result<String> {
    let quote = |word: &str| toml::Value::from(word.trim()).to_string();
    let Some((key, value)) = setting
        .split_once('=')
        .filter(|(key, _)| !key.split('.').any(str::is_empty))
    else {
        return Err(bad_input!("expected KEY=VALUE, such as mesh.refine=2"));
    };
    let key: Vec<_> = key.split('.').map(quote).collect();
    let value = value.trim();
    let value = match DeValue::parse(value) {
        Ok(parsed) if !parsed.get_ref().is_datetime() => value.to_owned(),
        _ if value.starts_with(['[', '{', '"', '\'']) => value.to_owned(),
        _ => quote(value),
    };
    Ok(format!("{} = {value}", key.join(".")))
}

type Key<'i> = Spanned<std::borrow::Cow<'i, str>>;

/// Takes apart the nested tables that the dotted key of `setting` made.
fn unnest<'i>(table: DeTable<'i>, setting: &str) -> (Vec<Key<'i>>, Spanned<DeValue<'i>>) {
    let depth = setting
        .split('=')
        .next()
        .unwrap_or_default()
        .split('.')
        .count();
    let mut path = Vec::new();
    let mut value = Spanned::new(0..0, DeValue::Table(table));
    for _ in 0..depth {
        if let Some((key, inner)) = value
            .get_ref()
            .as_table()
            .and_then(|table| table.iter().next())
        {
            path.push(key.clone());
            value = inner.clone();
        }
    }
    (path, value)
}

fn assign<'i>(
    table: &mut DeTable<'i>,
    path: &[Key<'i>],
    value: Spanned<DeValue<'i>>,
) -> Result<()> {
    let [key, rest @ ..] = path else {
        return Ok(());
    };
    let slot = table
        .entry(key.clone())
        .or_insert(Spanned::new(key.span(), DeValue::Table(DeTable::new())));
    assign_within(slot, rest, value)
}

fn assign_within<'i>(
    slot: &mut Spanned<DeValue<'i>>,
    path: &[Key<'i>],
    value: Spanned<DeValue<'i>>,
) -> Result<()> {
    let [key, rest @ ..] = path else {
        *slot = value;
        return Ok(());
    };
    match slot.get_mut() {
        DeValue::Table(table) => assign(table, path, value),
        DeValue::Array(items) => match key.get_ref().parse::<usize>() {
            Ok(number) if (1..=items.len()).contains(&number) => {
                assign_within(&mut items.as_mut()[number - 1], rest, value)
            }
            _ => Err(bad_input!(
                "`{key}` indexes a list: give an entry's number, from 1 to {}",
                items.len()
            )),
        },
        other => Err(bad_input!(
            "`{key}` cannot be set inside a value of type {}; set the whole value",
            other.type_str()
        )),
    }
}

/// Rewords serde's messages for a reader of the case file, and suggests the nearest name.
fn advise_on_key(message: &str, line: &str, advice: &Advice) -> String {
    if line.starts_with("[[")
        && !line.to_lowercase().contains("boundary")
        && !message.starts_with("unknown")
    {
        return "only [[boundary]] takes double brackets; write this heading with single ones"
            .into();
    }
    let names: Vec<_> = quoted(message).collect();
    let what = match message.split(" `").next() {
        Some("unknown field") => "key",
        Some("unknown variant") => "value",
        Some("invalid type: map, expected a sequence") => {
            return "this is a table, but a list is needed; if it has a heading, double the brackets, as in [[boundary]]".into();
        }
        _ if message.starts_with("wanted exactly 1 element") => {
            return "give one word here, in quotes".into();
        }
        Some("missing field") => return format!("the key `{}` is missing; add it", names[0]),
        _ => {
            let types = [
                ("f64", "a number"),
                ("usize", WHOLE),
                ("u64", WHOLE),
                ("u32", WHOLE),
                ("i64", "a whole number"),
                ("a sequence", "a list in [ ]"),
            ];
            return types
                .iter()
                .fold(message.to_owned(), |text, (rust, plain)| {
                    text.replace(&format!("expected {rust}"), &format!("expected {plain}"))
                });
        }
    };
    let known = &names[1..];
    let advice = advice(names[0], known).or_else(|| did_you_mean(names[0], known.iter().copied()));
    let advice = advice.unwrap_or_else(|| format!("the {what}s here are {}", known.join(", ")));
    format!("unknown {what} `{}`; {advice}", names[0])
}

const WHOLE: &str = "a whole number that is not negative";

fn advise_on_syntax(message: &str, line: &str) -> String {
    let decimal_comma = |w: &[u8]| w[0].is_ascii_digit() && w[1] == b',' && w[2].is_ascii_digit();
    let fortran_exponent = |w: &[u8]| w[0].is_ascii_digit() && w[1].eq_ignore_ascii_case(&b'd');
    let advice = if message.contains("duplicate") && line.eq_ignore_ascii_case("[boundary]") {
        "; start each entry with [[boundary]], in double brackets"
    } else if message.contains("duplicate") {
        "; give each key and each table once"
    } else if line.contains('\\') {
        "; write paths with / or inside 'single quotes'"
    } else if line.contains(['“', '”', '‘', '’']) {
        "; use straight quotes"
    } else if line.contains('\u{A0}') {
        "; replace the no-break space by a plain one"
    } else if !line.contains('[') && line.as_bytes().windows(3).any(decimal_comma) {
        "; numbers take a decimal point, not a comma"
    } else if message.contains("boolean") {
        "; `true` and `false` are in lower case, and other words go in quotes"
    } else if message.contains("float") && line.as_bytes().windows(2).any(fortran_exponent) {
        "; write an exponent with e and not D, or put the number in quotes"
    } else if line.contains('=') {
        "; words and expressions go in quotes, and numbers look like 0.5 or 1e-3"
    } else {
        ""
    };
    format!("this is not valid TOML: {message}{advice}")
}

#[cfg(test)]
mod tests {
    use serde::Deserialize;

    use super::*;

    #[derive(Debug, Default, PartialEq, Deserialize)]
    #[serde(default, deny_unknown_fields)]
    struct Node {
        name: String,
        weight: f64,
        inner: Option<Box<Node>>,
        list: Vec<Node>,
    }

    fn read(text: &str, settings: &[&str]) -> Result<Node> {
        parse(
            "case.toml",
            text,
            &settings
                .iter()
                .map(|&setting| setting.to_owned())
                .collect::<Vec<_>>(),
        )
    }

    #[test]
    fn settings_replace_create_and_index() {
        let text = "weight = 1\ninner = { name = 'old' }\n[[list]]\n[[list]]\nweight = 3";
        let settings = [
            "weight=2",
            "name=1 + x == 2",
            "inner={weight=4}",
            "list.2.inner.name=a.msh",
        ];
        let expected = "weight = 2\nname = '1 + x == 2'\ninner.weight = 4\nlist = [{}, {weight = 3, inner.name = 'a.msh'}]";
        assert_eq!(read(text, &settings).unwrap(), read(expected, &[]).unwrap());
    }

    #[test]
    fn letter_case_and_underscores_in_a_choice_do_not_matter() {
        use crate::solver::{Method, Preconditioner, Settings};
        let settings: Settings = parse(
            "case.toml",
            "method = 'Uzawa_CG'",
            &["preconditioner=AMG".into()],
        )
        .unwrap();
        assert_eq!(
            (settings.method, settings.preconditioner),
            (Method::UzawaCg, Some(Preconditioner::Amg))
        );
    }

    #[test]
    fn errors_name_the_line_or_the_setting() {
        for (text, settings, expected) in [
            (
                "\n[inner]\nwieght = 1",
                &[][..],
                "case.toml: line 3: unknown key `wieght`; did you mean `weight`?",
            ),
            (
                "zzz = 1",
                &[],
                "the keys here are name, weight, inner, list",
            ),
            ("weight = 1,5", &[], "decimal point"),
            ("name = \"c:\\meshes\"", &[], "single quotes"),
            (
                "weight = 1",
                &["name=a", "inner.nme=b", "weight=2"],
                "--set inner.nme=b: unknown key `nme`",
            ),
            (
                "",
                &["weight=heavy"],
                "--set weight=heavy: invalid type: string \"heavy\", expected a number",
            ),
            ("", &["list=[1,"], "--set list=[1,: this is not valid TOML"),
            ("[[list]]", &["list.0.weight=1"], "from 1 to 1"),
            ("", &["weight"], "expected KEY=VALUE"),
        ] {
            let message = read(text, settings).unwrap_err().to_string();
            assert!(message.contains(expected), "{message}");
        }
    }
}
