//! Two baselines for the benchmark: `peer quick-xml FILE` counts events, and `peer extsort FILE` sorts
//! lines by what precedes their first tab.

use extsort::{ExternalSorter, Sortable};
use quick_xml::events::Event;
use std::error::Error;
use std::fs::File;
use std::io::{self, BufRead, BufReader, BufWriter, Read, Write};

/// About 32 MB of the benchmark's records.
const SEGMENT: usize = 70_000;

struct Line(Vec<u8>);

impl Line {
    fn key(&self) -> &[u8] {
        self.0.split(|&byte| byte == b'\t').next().unwrap_or_default()
    }
}

impl Sortable for Line {
    fn encode<W: Write>(&self, writer: &mut W) -> io::Result<()> {
        writer.write_all(&(self.0.len() as u32).to_le_bytes()).and_then(|()| writer.write_all(&self.0))
    }

    fn decode<R: Read>(reader: &mut R) -> io::Result<Self> {
        let mut length = [0; 4];
        reader.read_exact(&mut length)?;
        let mut bytes = vec![0; u32::from_le_bytes(length) as usize];
        reader.read_exact(&mut bytes).map(|()| Self(bytes))
    }
}

fn main() -> Result<(), Box<dyn Error>> {
    let arguments: Vec<_> = std::env::args().collect();
    let [_, job, file] = &arguments[..] else { return Err("usage: peer quick-xml|extsort FILE".into()) };
    let (input, mut output) = (BufReader::with_capacity(1 << 17, File::open(file)?), BufWriter::new(io::stdout()));
    if job == "extsort" {
        let lines = input.split(b'\n').map_while(Result::ok).map(Line);
        for line in ExternalSorter::new().with_segment_size(SEGMENT).sort_by(lines, |a, b| a.key().cmp(b.key()))? {
            output.write_all(&line?.0).and_then(|()| output.write_all(b"\n"))?;
        }
    } else {
        let (mut reader, mut buffer, mut events) = (quick_xml::Reader::from_reader(input), Vec::new(), 0u64);
        while reader.read_event_into(&mut buffer)? != Event::Eof {
            events += 1;
            buffer.clear();
        }
        writeln!(output, "{events}")?;
    }
    Ok(output.flush()?)
}
