//! xsix: builds and lists stream indexes.

use crate::base::error::{Error, ErrorKind, Result};
use crate::io::{Input, Output};
use crate::sax::{DtdChoice, Event, Flow, Handler, IndexChoice, Kind, Mode, Reader, Settings};
use crate::six::{Entry, Fingerprint, Header, Index, IndexWriter, Records, index_path};
use std::path::{Path, PathBuf};
use std::thread::JoinHandle;

/// What to index.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Options {
    /// Smaller elements get no entry; 1024 bytes by default.
    pub min_size: u64,
}

impl Default for Options {
    fn default() -> Self {
        Self { min_size: 1024 }
    }
}

/// Where the index of `file` is looked for: `FILE.six`.
pub fn path_beside(file: &Path) -> PathBuf {
    index_path(file)
}

fn fingerprint(file: Option<&Path>) -> Result<Fingerprint> {
    let Some(file) = file.filter(|file| file.is_file()) else { return Ok(Fingerprint::default()) };
    crate::io::watch::open(file)
        .and_then(|opened| Fingerprint::of(&opened))
        .map_err(|error| Error::io(file.display(), &error))
}

/// Writes the index of `input`.
pub fn run(options: &Options, input: Input, output: &mut Output, settings: &Settings) -> Result<()> {
    if settings.lenient {
        return Err(Error::usage("an index describes a file as it is; repair it first with xcat --lenient"));
    }
    let path = input.path().map(Path::to_owned);
    let before = fingerprint(path.as_deref())?;
    let (writer, header) = build(options, input, settings)?;
    if fingerprint(path.as_deref())? != before {
        return Err(Error::new(ErrorKind::Io, "the file changed while it was being indexed"));
    }
    settings.report.add("entries", writer.finish(Header { file: before, ..header }, output)?);
    Ok(())
}

/// Lists an index: a line with the offsets of the start tag and of the end tag for each entry (`--dump`).
pub fn dump(index: &Path, output: &mut Output) -> Result<()> {
    let failed = |error| Error::io(index.display(), &error);
    let mut entries = Index::open(index).map_err(failed)?;
    while let Some(Entry { start, end, .. }) = entries.next_entry().map_err(failed)? {
        output.write(format!("{start}\t{end}\n").as_bytes())?;
    }
    Ok(())
}

fn build(options: &Options, input: Input, settings: &Settings) -> Result<(IndexWriter, Header)> {
    let mut settings = settings.clone();
    (settings.index, settings.shard) = (IndexChoice::Ignored, None);
    let writer = IndexWriter::new(options.min_size, settings.budget().sequential());
    let mut builder = Builder { writer, depth: 0, max_depth: 0, roots: 0, records: Default::default() };
    let (text_length, head_checksum) = Reader::new(&settings, Mode::default()).read_measured(input, &mut builder)?;
    let [top_level, children] = builder.records;
    let records = if builder.roots == 1 && children.end > 0 { children } else { top_level };
    Ok((
        builder.writer,
        Header {
            text_length,
            head_checksum: head_checksum.into(),
            max_depth: builder.max_depth as u64,
            records,
            ..Header::default()
        },
    ))
}

struct Builder {
    writer: IndexWriter,
    depth: usize,
    max_depth: usize,
    roots: u64,
    /// If the top-level elements are the records, and if the root's children are.
    records: [Records; 2],
}

impl Handler for Builder {
    #[inline(always)]
    fn event(&mut self, event: &Event) -> Result<Flow> {
        // An element from an entity has no offsets of its own.
        let end = event.offset() + if event.is_from_entity() { 0 } else { event.raw().len() as u64 };
        let ends_element = match event.kind() {
            Kind::Start => {
                if self.depth == 0 {
                    self.roots += 1;
                    self.records[1] = Records { depth: 1, start: end, ..Records::default() };
                }
                self.depth += 1;
                self.max_depth = self.max_depth.max(self.depth);
                self.writer.open(event.offset())?;
                event.is_empty_tag()
            }
            Kind::End => self.writer.close(event.key(), event.offset()..end).map(|()| true)?,
            _ if event.is_blank() => false,
            _ => {
                self.writer.separate();
                false
            }
        };
        if let Some(records) =
            self.records.get_mut(self.depth.wrapping_sub(1)).filter(|_| ends_element && end > event.offset())
        {
            records.end = end;
            records.offer_split(end);
        }
        self.depth -= usize::from(event.kind() == Kind::End);
        Ok(Flow::Continue)
    }
}

/// Indexes an output while it is being written (`--write-six`).
pub(crate) struct Follower(JoinHandle<Result<(IndexWriter, Header)>>);

impl Follower {
    pub(crate) fn start(output: &mut Output, settings: &Settings) -> Result<Self> {
        let failed = |error| Error::io("cannot start the indexer", &error);
        let (source, copy) = std::io::pipe().map_err(failed)?;
        output.tee(copy);
        let mut own = Settings::default();
        (own.temp_dir, own.memory, own.max_depth) = (settings.temp_dir.clone(), settings.memory, usize::MAX / 2);
        (own.threads, own.dtd) = (1, DtdChoice::Ignored);
        let work = move || build(&Options::default(), Input::reader("the output", source), &own);
        std::thread::Builder::new().spawn(work).map(Self).map_err(failed)
    }

    /// Waits for the index, once the output is complete.
    pub(crate) fn finish(self) -> Result<Followed> {
        let built = self.0.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic));
        let (writer, header) = built.map_err(|error| error.with_remedy("--write-six can index only XML"))?;
        Ok(Followed { writer, header })
    }
}

/// The index of an output, but for what only the file in its place can tell.
pub(crate) struct Followed {
    writer: IndexWriter,
    header: Header,
}

impl Followed {
    /// Writes the index of `file`, which the output is in by now.
    pub(crate) fn write(self, file: &Path, output: &mut Output) -> Result<()> {
        self.writer.finish(Header { file: fingerprint(Some(file))?, ..self.header }, output)?;
        Ok(())
    }
}
