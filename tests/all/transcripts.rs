//! Replays tests/transcripts, and every example in the README, the docs and the man pages.

use crate::shell::{Shell, project};
use std::path::Path;
use std::sync::Mutex;

fn replay(path: &Path, text: &str) -> usize {
    Shell::new().replay(&path.display().to_string(), text)
}

fn files_in(directory: &str) -> impl Iterator<Item = std::path::PathBuf> {
    project().join(directory).read_dir().unwrap().map(|entry| entry.unwrap().path())
}

/// `TRANSCRIPT=sorting cargo test transcripts::files` replays only that one.
#[test]
fn files() {
    let only = std::env::var_os("TRANSCRIPT");
    let is_wanted = |path: &std::path::PathBuf| only.is_none() || path.file_stem() == only.as_deref();
    let paths: Vec<_> = files_in("tests/transcripts").filter(is_wanted).collect();
    assert!(!paths.is_empty());
    let queue = Mutex::new(paths);
    let failed = Mutex::new(Vec::new());
    std::thread::scope(|scope| {
        for _ in 0..std::thread::available_parallelism().unwrap().get() {
            scope.spawn(|| {
                let next = || queue.lock().unwrap().pop();
                while let Some(path) = next() {
                    let text = std::fs::read_to_string(&path).unwrap();
                    // One transcript that fails must not hide the others.
                    if !std::panic::catch_unwind(|| replay(&path, &text)).is_ok_and(|commands| commands > 0) {
                        failed.lock().unwrap().push(path);
                    }
                }
            });
        }
    });
    assert_eq!(failed.into_inner().unwrap(), Vec::<std::path::PathBuf>::new());
}

#[test]
fn examples_in_the_docs() {
    let pages = files_in("docs")
        .chain([project().join("README.md")])
        .filter(|path| path.extension().is_some_and(|end| end == "md"));
    assert!(pages.map(|path| replay(&path, &std::fs::read_to_string(&path).unwrap())).sum::<usize>() > 0);
}

#[test]
fn examples_in_the_man_pages() {
    for path in files_in("man") {
        let page = std::fs::read_to_string(&path).unwrap().replace("\n.fi\n", "\n\n");
        let plain = [("\\-", "-"), ("\\(aq", "'"), ("\\&", ""), ("\\e", "\\"), ("\\\\", "\\")]
            .iter()
            .fold(page, |page, (roff, text)| page.replace(roff, text));
        assert!(replay(&path, &plain) > 0, "{} has no example", path.display());
    }
}
