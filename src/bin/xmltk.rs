//! xmltk: every tool in one binary, and the list of them.

use std::process::ExitCode;
use xmltk::cli::{Purpose, launch};

/// Takes in the source of each tool, which is also a binary of its own.
macro_rules! purposes {
    ($($title:literal: $($tool:ident)*,)*) => {
        $($(mod $tool;)*)*
        const PURPOSES: &[Purpose] = &[$(Purpose { title: $title, tools: &[$((&$tool::TOOL, $tool::main)),*] }),*];
    };
}

purposes! {
    "Look into a file": xstat xselect xhead xtail xcat,
    "Get data out": xtable xjson xshred xagg,
    "Sort, compare and join": xsort xdiff xpatch xjoin,
    "Change a file": xsed xdelete xflatten xnest xpair,
    "Check a file": xvalidate xdyck xvpl,
    "Split, route, index and encode": xsplit xroute xsix xfcns file2xml,
}

fn main() -> ExitCode {
    launch(PURPOSES)
}
