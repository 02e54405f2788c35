//! Faults that need more than a shell: signals in mid-sort, and pipes that stay open.

use crate::shell::{Shell, binary};
use predicates::str::contains;
use std::io::{BufRead, BufReader, Write};
use std::os::unix::process::ExitStatusExt;
use std::process::{Command, Stdio};

#[test]
fn a_signal_in_mid_sort_leaves_the_old_file_and_nothing_else() {
    for (signal, number) in [("INT", 2), ("KILL", 9)] {
        let directory = tempfile::tempdir().unwrap();
        std::fs::write(directory.path().join("out.xml"), "old").unwrap();
        let mut command = Command::new(binary("xsort"));
        command
            .args(["-m", "64K", "-T", ".", "-k", ".", "-o", "out.xml"])
            .current_dir(&directory)
            .stdin(Stdio::piped());
        let mut sort = command.spawn().unwrap();
        // The pipe holds far less than this, so once it is written the sort has spilled.
        let items: String = (0..400_000u64).map(|number| format!("<i>{}</i>", number * 7919 % 10_007)).collect();
        sort.stdin.as_mut().unwrap().write_all(format!("<r>{items}").as_bytes()).unwrap();
        assert!(
            Command::new("bash").args(["-c", &format!("kill -{signal} {}", sort.id())]).status().unwrap().success()
        );
        let status = sort.wait().unwrap();
        // A job in the background ignores SIGINT, and then fails on the cut-off input instead.
        assert!(status.signal() == Some(number) || status.code() == Some(2));
        assert_eq!(std::fs::read_to_string(directory.path().join("out.xml")).unwrap(), "old");
        assert_eq!(directory.path().read_dir().unwrap().count(), 1);
    }
}

#[test]
fn results_come_while_the_input_stays_open() {
    let jobs: [(&str, &[&str], &str); 4] = [
        ("xselect", &["--text", "/e[n > 0]/n"], "1"),
        ("xtable", &["-e", "/e", "-f", "n", "--no-header"], "1"),
        ("xdelete", &["-e", "n"], "<e></e>"),
        ("xagg", &["-c", "/e", "-a", "sum", "int", "n", "--format", "jsonl"], "{\"sum(n)\":1}"),
    ];
    for (tool, arguments, expected) in jobs {
        let mut child =
            Command::new(binary(tool)).args(arguments).stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
        let mut lines = BufReader::new(child.stdout.take().unwrap()).lines();
        for _ in 0..3 {
            child.stdin.as_mut().unwrap().write_all(b"<e><n>1</n></e>\n").unwrap();
            assert_eq!(lines.next().unwrap().unwrap(), expected);
        }
        assert!(child.wait().unwrap().success());
    }
}

#[test]
fn a_full_disk_is_status_2() {
    let shell = Shell::new();
    shell
        .command("(echo '<r>'; seq 200000 | sed 's|.*|<i>&</i>|'; echo '</r>') > big.xml; mkdir w; echo old > w/out")
        .assert()
        .success();
    shell.command("ulimit -f 64; xcat big.xml -o w/out").assert().code(2).stderr(contains("cannot write w/out"));
    shell.command("ulimit -f 64; xsort -m 1M -T w -k . big.xml > /dev/null").assert().code(2).stderr(contains("-T"));
    shell.command("xcat library.xml > /dev/full").assert().code(2).stderr(contains("No space left"));
    shell.command("ls -A w; cat w/out").assert().stdout("out\nold\n");
}
