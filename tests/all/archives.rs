//! Archives as other programs write them, whole and with seeded damage.

use crate::shell::{Shell, project};
use fastrand::Rng;

/// Each with the number of its records.
const ARCHIVES: [(&str, usize); 5] =
    [("piped.7z", 300), ("solid.7z", 301), ("deflate64.zip", 300), ("lzma.zip", 300), ("labelled.tar.gz", 300)];

/// A 7z has checksums of its headers, which would stop all damage before it is parsed.
fn mend_checksums(archive: &mut [u8]) {
    let number = |at: usize| u64::from_le_bytes(archive[at..at + 8].try_into().unwrap()) as usize;
    let header = archive.get(number(12).saturating_add(32)..).and_then(|rest| rest.get(..number(20)));
    let checksum = crc32fast::hash(header.unwrap_or_default());
    archive[28..32].copy_from_slice(&checksum.to_le_bytes());
    let checksum = crc32fast::hash(&archive[12..32]);
    archive[8..12].copy_from_slice(&checksum.to_le_bytes());
}

#[test]
fn damage_gives_the_whole_answer_or_says_so() {
    let (shell, mut random) = (Shell::new(), Rng::with_seed(1));
    for (name, count) in ARCHIVES {
        let whole = std::fs::read(project().join("tests/archives").join(name)).unwrap();
        shell.write(name, &whole);
        assert_eq!(shell.printed(&format!("xselect --count a {name} 2>&1")), format!("{count}\n"));
        for round in 0..100 {
            let mut bytes = whole.clone();
            // The lists lie at the end.
            let at = random.usize(if round % 2 == 0 { 6 } else { whole.len() - 120 }..whole.len());
            bytes[at] = random.choice([0, 1, 0x7F, 0xFF, bytes[at] ^ 4]).unwrap();
            if name.ends_with(".7z") {
                mend_checksums(&mut bytes);
            }
            bytes.truncate(if round % 10 == 9 { at } else { whole.len() });
            shell.write(name, bytes);
            let ran = shell.command(&format!("xselect --count a {name}")).output().unwrap();
            let said = String::from_utf8_lossy(&ran.stderr);
            assert!(
                matches!(ran.status.code(), Some(0 | 2)) && !said.contains("panicked"),
                "{name}, round {round}: {said}"
            );
            assert!(ran.stdout == format!("{count}\n").as_bytes() || !said.is_empty(), "{name}, round {round}");
        }
    }
}
