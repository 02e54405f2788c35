//! Work that is shared out among processes, against one process that does it all.

use crate::documents::pick;
use crate::shell::Shell;
use crate::tree::Tree;
use fastrand::Rng;

#[test]
fn guessed_shards_hold_every_record_once_or_one_of_them_fails() {
    let (shell, mut outcomes) = (Shell::new(), [0, 0]);
    let misleading =
        ["<!-- </a><a/><a/> -->", "<?p <a/><a/><a/><a/><a/> <? ?>", "<a><![CDATA[</a></a><a/><![CDATA[]]></a>"];
    for seed in 0..60 {
        let mut random = Rng::with_seed(seed);
        let record = |_| {
            let between = if seed % 3 == 0 { pick(&mut random, &misleading).repeat(20) } else { "\n".into() };
            Tree::record(&mut random, "</a><b/>") + &between
        };
        let records: String = (0..seed / 2).map(record).collect();
        let (xml, path) = match seed % 2 {
            0 => (format!("<?xml version='1.0'?><r xmlns:p='u'>{records}</r><!-- end -->"), "/r/*"),
            _ => (format!("<a/><a/>{records}"), "/*"),
        };
        shell.write("in.xml", xml);
        let parts = random.usize(2..8);
        let script = format!("for k in $(seq {parts}); do xselect --shard $k/{parts} '{path}' in.xml || exit; done");
        let shared = shell.command(&script).output().unwrap();
        outcomes[usize::from(shared.status.success())] += 1;
        if shared.status.success() {
            assert!(shared.stdout == shell.printed(&format!("xselect '{path}' in.xml")).as_bytes(), "seed {seed}");
        } else {
            assert!(String::from_utf8_lossy(&shared.stderr).contains("guessed wrong"), "seed {seed}");
        }
    }
    assert!(outcomes[0] > 0 && outcomes[1] >= 40, "{outcomes:?}");
}

#[test]
fn sorted_merges_and_ranges_equal_one_sort() {
    let shell = Shell::new();
    for (seed, keys) in
        (0..).zip(["-k @k", "-k 'number(@k):%i' --desc -k b", "-r -k .", "-u -k @k -k c", "-e a -k . -e '*' -k @k"])
    {
        let records: String =
            (0..600).map(|at| Tree::random(&mut Rng::with_seed(seed * 600 + at), 1).0[0].xml.clone()).collect();
        shell.write("in.xml", format!("<r xmlns:p='u'>{records}</r>\n"));
        let script = format!(
            "set -e; rm -rf runs 1 2 3; mkdir runs; xsix in.xml; xhead --sample -n 40 --seed 1 in.xml > sample.xml
            xsort {keys} in.xml > whole.xml
            for k in 1 2 3; do
                xsort {keys} --shard $k/3 in.xml -o runs/$k.xml
                xsort {keys} --shard $k/3 in.xml --ranges-from sample.xml --parts 4 --out-dir $k -m 64K
            done
            xsort {keys} --merge --sorted runs | cmp - whole.xml
            for part in 1 2 3 4; do xsort {keys} --merge --sorted [123]/*$part.xml; done | xselect '/r/*' > parts
            xselect '/r/*' whole.xml | cmp - parts"
        );
        shell.command(&script).assert().success();
    }
}
