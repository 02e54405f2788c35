//! The evaluator's indexes and shortcuts, each against a spelling that none of them recognises.

use crate::shell::Shell;
use crate::tree::Tree;
use fastrand::Rng;

/// In the twin `<` and `>` become a union with nothing, and `~` an alternative that never holds.
const VALUES: &[&str] = &[
    "@k = <preceding-sibling::a/@k>",
    "<following-sibling::*[@k]/b> = c",
    "boolean(@k[. = <../preceding-sibling::*/@k>])",
    ". = <preceding::a>",
    "string(@k) = <following::b>",
    "count(<preceding::b>)",
    "count(<preceding::node()[not(@k = 1)]>)",
    "count(<following::b[@k]>)",
    "count(<ancestor-or-self::a>) + count(<ancestor::node()>)",
    "count(/r/a[@k = current()/@k~])",
    "string-join(/*//b[c and @k = current()/*/@k~][1]/name(..), ',')",
    "count(/r/*/*[@k][b = current()/b~][last()]/c)",
];

#[test]
fn shortcuts_equal_the_plain_way() {
    let shell = Shell::new();
    for (seed, value) in (0..).zip(VALUES) {
        let mut random = Rng::with_seed(seed);
        let record = |_| Tree::random(&mut random, 1).0[0].xml.replace("k='1'", &format!("k='{}'", random.u8(..60)));
        shell.write("r.xml", format!("<r xmlns:p='u'>{}</r>", (0..120).map(record).collect::<String>()));
        let run = |value: String| {
            shell.printed(&format!("xselect --lenient --text --template \"{{{value}}}\" '/r//*' r.xml"))
        };
        let quick = run(value.replace(['<', '>', '~'], ""));
        assert!(quick == run(value.replace('<', "(").replace('>', " | ())").replace('~', " or false()")), "{value}");
        assert!(quick.lines().any(|line| Some(line) != quick.lines().next()), "{value} is the same everywhere");
    }
}
