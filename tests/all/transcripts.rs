//! Replays tests/transcripts, and every example in the README, the docs and the man pages.

use crate::shell::{Shell, project};
use std::path::Path;

fn replay(path: &Path, text: &str) -> usize {
    Shell::new().replay(&path.display().to_string(), text)
}

macro_rules! transcripts {
    ($($name:ident)*) => {$(
        #[test]
        fn $name() {
            let path = project().join(concat!("tests/transcripts/", stringify!($name), ".txt"));
            assert!(replay(&path, &std::fs::read_to_string(&path).unwrap()) > 0);
        }
    )*};
}

transcripts!(paper sorting aggregating reshaping exporting reading entities damage limits files routing indexing batch validating balancing loss claims xpath corpus edit export schemas keyed silent gate doubts refused compute logs tables changes);

fn files_in(directory: &str) -> impl Iterator<Item = std::path::PathBuf> {
    project().join(directory).read_dir().unwrap().map(|entry| entry.unwrap().path())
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
