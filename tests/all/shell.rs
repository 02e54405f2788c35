//! Runs the binaries as users do: from bash, in a directory with the example files.

use assert_cmd::Command;
use std::path::{Path, PathBuf};
use std::time::Duration;
use tempfile::TempDir;

pub fn project() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR"))
}

pub fn binary(name: &str) -> PathBuf {
    Path::new(env!("CARGO_BIN_EXE_xsort")).with_file_name(name)
}

pub struct Shell(pub TempDir);

impl Shell {
    pub fn new() -> Self {
        let directory = tempfile::tempdir().unwrap();
        for example in
            project().join("examples").read_dir().unwrap().map(Result::unwrap).filter(|entry| entry.path().is_file())
        {
            std::fs::copy(example.path(), directory.path().join(example.file_name())).unwrap();
        }
        std::os::unix::fs::symlink(".", directory.path().join("examples")).unwrap();
        Self(directory)
    }

    pub fn command(&self, script: &str) -> Command {
        let path = format!("{}:{}", binary("xsort").parent().unwrap().display(), std::env::var("PATH").unwrap());
        let mut bash = Command::new("bash");
        bash.args(["-c", script]).current_dir(self.0.path()).timeout(Duration::from_secs(120));
        bash.env("PATH", path).env("PROJECT", project()).env("XML_CATALOG_FILES", "").env("LC_ALL", "C");
        bash
    }

    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        std::fs::write(self.0.path().join(name), content).unwrap();
    }

    /// What a script prints. It must succeed.
    pub fn printed(&self, script: &str) -> String {
        String::from_utf8(self.command(script).assert().success().get_output().stdout.clone()).unwrap()
    }

    /// Runs each `$ command` of a transcript, and compares its output with the lines under it.
    /// A line that starts with `> ` continues the command, and a blank line ends the output. The command
    /// must succeed, unless its last line is `[status N]`.
    ///
    /// A manual shows no status, so there a command with output may also end in a verdict or a message.
    pub fn replay(&self, name: &str, transcript: &str) -> usize {
        let is_manual = !name.ends_with(".txt");
        let (mut lines, mut count, mut failures) = (transcript.lines().peekable(), 0, Vec::new());
        while let Some(line) = lines.next() {
            let Some(mut script) = line.strip_prefix("$ ").map(String::from) else { continue };
            while let Some(more) = lines.next_if(|line| line.starts_with("> ")) {
                script = format!("{script}\n{}", &more[2..]);
            }
            let is_output = |line: &&str| !line.is_empty() && !line.starts_with("$ ") && *line != "```";
            let mut expected: Vec<_> = std::iter::from_fn(|| lines.next_if(is_output)).collect();
            let status = expected.pop_if(|line| line.starts_with("[status "));
            let status = status.map_or(0, |line| line["[status ".len()..line.len() - 1].parse().unwrap());
            let expected = expected.join("\n");
            let ran = self.command(&script).output().unwrap();
            let (printed, said) = (String::from_utf8_lossy(&ran.stdout), String::from_utf8_lossy(&ran.stderr));
            let is_explained =
                is_manual && !expected.is_empty() && (ran.status.code() == Some(1) || script.contains("2>&1"));
            if (ran.status.code() != Some(status) && !is_explained)
                || printed.strip_suffix('\n').unwrap_or(&printed) != expected
            {
                failures.push(format!(
                    "$ {script}\n{printed}\n-- expected:\n{expected}\n-- {}, stderr:\n{said}",
                    ran.status
                ));
            }
            count += 1;
        }
        assert!(failures.is_empty(), "in {name}:\n{}", failures.join("\n"));
        count
    }
}
