//! A job on two hosts, which are network namespaces joined by a veth pair.

use crate::harness::{PROGRAM, Report, Scratch, launcher, repository, succeeds};

struct Hosts([String; 2]);

impl Hosts {
    fn new() -> Option<Self> {
        let hosts = Self(["a", "b"].map(|end| format!("saddlery{}{end}", std::process::id())));
        let [a, b] = &hosts.0;
        let mut commands = vec![
            format!("ip netns add {a}"),
            format!("ip netns add {b}"),
            format!("ip -n {a} link add wire type veth peer name wire netns {b}"),
        ];
        for (host, number) in [(a, 1), (b, 2)] {
            commands.extend([
                format!("ip -n {host} address add 10.77.0.{number}/24 dev wire"),
                format!("ip -n {host} link set wire up"),
                format!("ip -n {host} link set lo up"),
                format!("ip netns exec {host} unshare --uts true"),
            ]);
        }
        succeeds(&["sh", "-ec", &commands.join("\n")]).then_some(hosts)
    }
}

impl Drop for Hosts {
    fn drop(&mut self) {
        for host in &self.0 {
            succeeds(&["ip", "netns", "delete", host]);
        }
    }
}

#[test]
fn two_hosts_solve_a_stored_partition_and_save_it_for_one() {
    let scratch = Scratch::new();
    let version = scratch
        .start(1, &[&launcher(), "--version"])
        .finish()
        .stdout;
    if !version.contains("Open") {
        return eprintln!("skipped: the test of two hosts needs Open MPI");
    }
    let Some(hosts) = Hosts::new() else {
        return eprintln!("skipped: network namespaces cannot be made here");
    };
    let ([a, b], agent) = (&hosts.0, repository("tests/runs/host_agent.sh"));
    let case = repository("cases/ring/mantle.toml");
    let problem = [
        &case,
        "--set=mesh.file=../../partitions/ring-4",
        "--rtol=1e-10",
    ];
    let quote = |words: &[&str]| shell_words::join(words);
    let command = format!(
        "{} --host {a}:2,{b}:2 -n 4 --mca plm_rsh_agent {} --mca if_base_do_not_resolve 1 --mca pml ob1 \
         --mca btl tcp,self --bind-to none {} solve {} --checkpoint saved --report -",
        launcher(),
        quote(&[&agent]),
        quote(&[PROGRAM]),
        quote(&problem),
    );
    let run = scratch.start(1, &[&agent, a, "exec", &command]).finish();
    assert_eq!(run.status, Some(0), "{}", run.stderr);
    let report = Report::parse(&run.stdout);
    report.assert_near("/hosts", 2.0, 0.0);
    report.assert_agrees(&scratch.solve(1, &problem), "/fields/velocity/l2");
    let resumed = scratch.solve(1, &[&case, "--restart=saved"]);
    resumed.assert_near("/iterations", 0.0, 0.0);
}
