//! Writes parts one after another, opening and closing copies of ancestors as the items need.

use crate::base::error::Result;
use crate::base::lexical::name_length;
use crate::base::report::Report;
use crate::io::{Output, varint};
use crate::tools::common::file_name::OutDir;

pub(super) struct Parts {
    directory: OutDir,
    output: Option<Output<'static>>,
    /// The ancestors of the last item.
    chain: Vec<u8>,
    count: u64,
    size: u64,
    pub(super) items: u64,
}

/// The prolog, and the serial number and start tag of each ancestor.
fn parse(mut chain: &[u8]) -> (&[u8], Vec<(u64, &[u8])>) {
    let prolog = varint::take_bytes(&mut chain).unwrap_or_default();
    (prolog, std::iter::from_fn(|| Some((varint::take(&mut chain)?, varint::take_bytes(&mut chain)?))).collect())
}

/// What must be written between an item under `from` and one under `to`.
fn transition(from: &[u8], to: &[u8]) -> Vec<u8> {
    let ((_, old), (prolog, new)) = (parse(from), parse(to));
    let shared = old.iter().zip(&new).take_while(|(old, new)| old == new).count();
    let mut bytes = Vec::new();
    for (_, tag) in old[shared..].iter().rev() {
        bytes.extend([b"\n</", &tag[1..=name_length(&tag[1..])], b">"].concat());
    }
    if shared == 0 {
        bytes.extend([if old.is_empty() { &b""[..] } else { b"\n" }, prolog].concat());
    }
    for (depth, (_, tag)) in new.iter().enumerate().skip(shared) {
        bytes.extend([if depth == 0 { &b""[..] } else { b"\n" }, tag].concat());
    }
    bytes
}

fn numbered(number: u64) -> String {
    format!("part-{number:08}.xml")
}

impl Parts {
    pub(super) fn new(directory: OutDir) -> Self {
        Self { directory, output: None, chain: Vec::new(), count: 0, size: 0, items: 0 }
    }

    /// Whether an item under `chain` leaves the open part with one root, or with top-level items only.
    pub(super) fn can_hold(&self, chain: &[u8]) -> bool {
        self.output.is_some() && (chain == self.chain || parse(chain).1.first() == parse(&self.chain).1.first())
    }

    /// The size that the part would end with after an empty item under `chain`.
    pub(super) fn size_with(&self, chain: &[u8]) -> u64 {
        self.size
            + (transition(&self.chain, chain).len() + transition(chain, &[]).len() + 2 * usize::from(chain.is_empty()))
                as u64
    }

    pub(super) fn begin(&mut self, name: &str) -> Result<()> {
        self.close()?;
        self.output = Some(Output::file(self.directory.file(name)?)?);
        (self.count, self.size, self.items) = (self.count + 1, 0, 0);
        Ok(())
    }

    pub(super) fn begin_numbered(&mut self) -> Result<()> {
        self.begin(&numbered(self.count + 1))
    }

    /// Prepares for an item under `chain`.
    pub(super) fn move_to(&mut self, chain: &[u8]) -> Result<()> {
        if self.chain.is_empty() && self.items > 0 {
            self.write(b"\n")?;
        }
        self.items += 1;
        if chain != self.chain {
            self.write(&transition(&self.chain, chain))?;
            chain.clone_into(&mut self.chain);
        }
        Ok(())
    }

    pub(super) fn write(&mut self, bytes: &[u8]) -> Result<()> {
        self.size += bytes.len() as u64;
        self.output.iter_mut().try_for_each(|output| output.write(bytes))
    }

    fn close(&mut self) -> Result<()> {
        self.move_to(&[])?;
        self.output.take().map_or(Ok(()), Output::finish)
    }

    pub(super) fn finish(&mut self, is_numbered: bool, report: &Report) -> Result<()> {
        self.close()?;
        report.add("parts", self.count);
        let next = self.directory.path().join(numbered(self.count + 1));
        if is_numbered && next.exists() {
            report.warn(format!("{} and any later parts are left from an earlier run; remove them", next.display()));
        }
        Ok(())
    }
}
