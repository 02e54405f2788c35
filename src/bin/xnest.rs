//! xnest: group adjacent elements under a new one.

use std::process::ExitCode;
use xmltk::cli::{Tool, in_place_flag, last_or_default, option, repeated, with_items_first};
use xmltk::tools::nest;

pub(crate) const TOOL: Tool = Tool {
    name: "xnest",
    summary: "group adjacent elements under a new one",
    usage: "[OPTIONS] (-e PATH ((-k PATH)* | -n N))* [FILE...]",
    description: "\
Puts adjacent matches of one -e under a <group>, and copies everything else. Matches are adjacent when
only white space, comments and processing instructions lie between them. With -k, a group ends when a
key changes, and starts with a <key> for each; sort first to get each key once. With -n, it ends after
N items. Without -e, the items are the children of the root.",
    typical: "-e book -k @lang",
    examples: "\
Group books by language:

$ xsort -k @lang library.xml | xnest -e book -k @lang | xtable -e group -f key -f book/title
key,book/title
en,Middlemarch|Emma
fr,Germinal|Nana",
    holds: "With -k, xnest holds one item, on disk if it is large.",
    ..Tool::FILTER
};

pub(crate) fn main() -> ExitCode {
    let flags = [
        repeated("e", "PATH", "The elements to group [default: /*/*]"),
        repeated("k", "PATH", "A key of the elements before it"),
        repeated("n", "N", "The size of the groups of the elements before it"),
        option("group-tag", "NAME", "The name in place of group"),
        option("key-tag", "NAME", "The name in place of key"),
    ];
    TOOL.run(flags.into_iter().chain([in_place_flag()]), |invocation| {
        let (arguments, mut options) = (&invocation.arguments, nest::Options::default());
        for flag in with_items_first(arguments.in_order(&["e", "k", "n"])) {
            if flag.flag == "e" {
                options.items.push(nest::Item::default());
            }
            let item = last_or_default(&mut options.items);
            match flag.flag {
                "e" => item.path = flag.value(),
                "k" => item.keys.push(flag.value()),
                _ => item.count = Some(flag.number()?),
            }
        }
        last_or_default(&mut options.items);
        (options.group_tag, options.key_tag) = (arguments.text("group-tag"), arguments.text("key-tag"));
        invocation.call(nest::run, &options).map(|()| true)
    })
}
