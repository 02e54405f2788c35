//! What a newcomer sees first.

use crate::shell::{Shell, project};

fn tools() -> Vec<String> {
    let sources = project().join("src/bin").read_dir().unwrap().map(|entry| entry.unwrap().path());
    sources
        .map(|source| source.file_stem().unwrap().to_str().unwrap().to_owned())
        .filter(|tool| tool != "xmltk")
        .collect()
}

#[test]
fn the_short_help_fits_a_screen_and_the_long_one_starts_with_examples() {
    let shell = Shell::new();
    for tool in tools() {
        let short = shell.printed(&format!("COLUMNS=100 {tool} -h"));
        assert!(short.lines().count() <= 32 && short.lines().all(|line| line.chars().count() <= 100), "{short}");
        let long = shell.printed(&format!("{tool} --help"));
        // The examples of the long help are those that the man page has, and that a test runs.
        let example = short.lines().find_map(|line| line.strip_prefix("Example: ")).unwrap();
        assert!(long.contains(example), "{example}");
        assert!(long.find("\n$ ").unwrap() < long.find("Description:").unwrap(), "{long}");
    }
}

#[test]
fn xmltk_is_every_tool() {
    let shell = Shell::new();
    let list = shell.printed("xmltk");
    for tool in tools() {
        assert!(list.contains(&format!("\n  {tool} ")), "{tool}");
        let short = tool.trim_start_matches('x');
        let versions = shell.printed(&format!("ln -s \"$(command -v xmltk)\" {tool}; ./{tool} -V; xmltk {short} -V"));
        assert_eq!(versions, shell.printed(&format!("{tool} -V")).repeat(2));
    }
    assert_eq!(shell.printed("xmltk select --count book library.xml"), "4\n");
    shell.command("xmltk srot").assert().code(2).stderr(predicates::str::contains("did you mean sort?"));
}

#[test]
fn the_docs_list_what_xmltk_lists() {
    let shell = Shell::new();
    for (page, form) in [("README.md", "markdown"), ("man/xmltk.7", "man")] {
        let text = std::fs::read_to_string(project().join(page)).unwrap();
        assert!(text.contains(&shell.printed(&format!("xmltk --generate {form}"))), "run scripts/update-man");
    }
}
