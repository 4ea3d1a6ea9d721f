use super::Settings;
use crate::linalg::Needs;

/// `keys` are `KEY=VALUE`, between spaces.
fn settings(keys: &str) -> Settings {
    let mut settings = Settings::default();
    for (key, value) in keys
        .split_whitespace()
        .filter_map(|pair| pair.split_once('='))
    {
        settings.set(key, value).unwrap();
    }
    settings
}

#[test]
fn a_discretisation_is_asked_for_what_the_plan_uses() {
    for (keys, needs) in [
        ("", Needs::Products),
        (
            "method=gmres preconditioner=amg restart=30",
            Needs::Products,
        ),
        ("matrix_free=false", Needs::Entries),
        ("precision=double", Needs::Entries),
        ("method=minres", Needs::Entries),
        ("method=admm", Needs::Entries),
        ("preconditioner=subdomains", Needs::Entries),
        ("method=direct", Needs::BareEntries),
        ("method=uzawa-cg preconditioner=jacobi", Needs::BareEntries),
        ("method=cg preconditioner=bpx", Needs::Levels),
        ("method=admm preconditioner=multigrid", Needs::Levels),
        (
            "preconditioner=none primal_preconditioner=multigrid",
            Needs::Levels,
        ),
        ("method=multigrid smoother=gauss-seidel", Needs::Levels),
        (
            "method=multigrid coarse_matrices=reassembled",
            Needs::ReassembledLevels,
        ),
    ] {
        assert_eq!(settings(keys).needs(), needs, "{keys}");
    }
}

#[test]
fn keys_of_other_plans_are_idle() {
    let keys = "restart=9 sweeps=2 step=1 averaging=1 cycle=w adaptive=true shift=0";
    for (choice, idle) in [
        ("method=gmres", "sweeps step averaging cycle adaptive shift"),
        (
            "method=multigrid",
            "restart sweeps step averaging adaptive shift",
        ),
        ("method=pmcg", "restart step averaging cycle adaptive shift"),
        (
            "method=uzawa preconditioner=multigrid",
            "sweeps averaging adaptive shift",
        ),
        ("method=tpd", "sweeps cycle adaptive shift"),
        ("method=admm", "sweeps averaging cycle shift"),
    ] {
        let given = settings(&format!("{keys} {choice}"));
        assert_eq!(given.idle_keys(&given).join(" "), idle, "{choice}");
    }
}
