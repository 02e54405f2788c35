//! The counters of XML Schema's content models against a regular expression that unrolls them.

use assert_cmd::Command;
use fastrand::Rng;

/// A particle and the same as a regular expression. No name is used twice, so it is never ambiguous.
fn particle(random: &mut Rng, names: &mut std::ops::RangeInclusive<char>, depth: usize) -> (String, String) {
    let least = random.usize(..3);
    let most = (random.u8(..4) > 0).then(|| random.usize(least.max(1)..4).to_string());
    let occurs = format!("minOccurs='{least}' maxOccurs='{}'", most.as_deref().unwrap_or("unbounded"));
    let counts = format!("{{{least},{}}}", most.unwrap_or_default());
    if depth == 0 {
        let name = names.next().unwrap();
        return (format!("<element name='{name}' {occurs}/>"), format!("{name}{counts}"));
    }
    let (members, expressions): (String, Vec<_>) =
        (0..random.usize(1..3)).map(|_| particle(random, names, depth - 1)).unzip();
    let (group, separator) = if random.bool() { ("choice", "|") } else { ("sequence", "") };
    (format!("<{group} {occurs}>{members}</{group}>"), format!("({}){counts}", expressions.join(separator)))
}

#[test]
fn counters_equal_unrolling() {
    let (directory, mut valid) = (tempfile::tempdir().unwrap(), 0);
    let file = directory.path().join("r.xsd");
    for seed in 0..80 {
        let (mut random, mut names) = (Rng::with_seed(seed), 'a'..='z');
        let (model, expression) = particle(&mut random, &mut names, 2);
        let (regex, unused) = (regex::Regex::new(&format!("^{expression}$")).unwrap(), names.next().unwrap());
        let schema = format!(
            "<schema xmlns='http://www.w3.org/2001/XMLSchema'><element name='r'><complexType>{model}</complexType></element></schema>"
        );
        std::fs::write(&file, schema).unwrap();
        let words: Vec<String> = (0..150)
            .map(|_| {
                (0..random.usize(..5))
                    .map(|_| random.char('a'..unused).to_string().repeat(random.usize(1..5)))
                    .collect()
            })
            .collect();
        let document =
            |word: &String| format!("<r>{}</r>\n", word.chars().map(|name| format!("<{name}/>")).collect::<String>());
        let mut command = Command::new(env!("CARGO_BIN_EXE_xvalidate"));
        let output = command
            .args(["--stream", "--xsd"])
            .arg(&file)
            .write_stdin(words.iter().map(document).collect::<String>())
            .output()
            .unwrap();
        let said = String::from_utf8(output.stderr).unwrap();
        for (word, line) in words.iter().zip(1..) {
            assert_eq!(!said.contains(&format!(" -:{line}:")), regex.is_match(word), "{expression} on {word}: {said}");
            valid += usize::from(regex.is_match(word));
        }
    }
    assert!(valid > 1000);
}
