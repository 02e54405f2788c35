//! Lists the files of a zip, a tar or a 7z archive, in its own order.

use crate::base::report::{Examples, counted};
use crate::io::compress::{Compression, skip_padding};
use crate::io::foreign::ArchiveFormat;
use crate::io::source::{Bytes, Metered};
use crate::io::spill::Budget;
use crate::io::store::{Store, StoreReader};
use std::io::{self, BufReader, Read};
use std::sync::Arc;

pub(super) enum Content<'a> {
    /// It must be read now or never.
    Passing(&'a mut dyn Read),
    Stored(Arc<dyn Fn() -> io::Result<Bytes> + Send + Sync>),
    /// A hard link to the latest earlier file of this name.
    Link(&'a [u8]),
}

/// Takes the name, the length and the content of a file, and says whether to go on.
pub(super) type Take<'t> = &'t mut dyn FnMut(&[u8], u64, Content) -> io::Result<bool>;

pub(super) enum Source {
    Tar(Bytes),
    /// These keep their lists at the end.
    Stored(ArchiveFormat, Arc<Store>),
}

/// Returns warnings of what the archive holds besides the files that it lists.
pub(super) fn each_file(source: Source, budget: &Budget, take: Take) -> io::Result<Vec<String>> {
    match source {
        Source::Tar(bytes) => tar(bytes, take).map(|()| Vec::new()).map_err(|error| explained("tar", error)),
        Source::Stored(ArchiveFormat::Zip, store) => zip(&store, budget, take),
        Source::Stored(_, store) => {
            let end = end_of_7z(&store)?;
            seven_zip(store.clone(), budget, take)?;
            unread_end(&store, end).map(Vec::from_iter)
        }
    }
}

fn unread(bytes: u64, side: &str) -> String {
    let bytes = counted(bytes, "byte");
    format!("passed over {bytes} {side} the archive; if archives were joined, name each as a file of its own")
}

/// A warning, unless only zeros follow `end`.
fn unread_end(store: &Arc<Store>, end: u64) -> io::Result<Option<String>> {
    let has_more = skip_padding(&mut BufReader::new(StoreReader { store: store.clone(), offset: end }))?;
    Ok(has_more.then(|| unread(store.len().saturating_sub(end), "after")))
}

/// The start header says where the list of files is, and that comes last.
fn end_of_7z(store: &Store) -> io::Result<u64> {
    let (mut offset, mut length) = ([0; 8], [0; 8]);
    store.read_at(&mut offset, 12)?;
    store.read_at(&mut length, 20)?;
    Ok(u64::from_le_bytes(offset).saturating_add(u64::from_le_bytes(length)).saturating_add(32))
}

/// Whether the header before a member's data gives it this name too.
fn has_local_name(store: &Store, header: u64, name: &[u8]) -> io::Result<bool> {
    const FIXED_PART: usize = 30;
    let mut local = vec![0; FIXED_PART + name.len()];
    store.read_at(&mut local, header)?;
    let forward = |&byte: &u8| if byte == b'\\' { b'/' } else { byte };
    let length = usize::from(u16::from_le_bytes([local[26], local[27]]));
    Ok(length == name.len() && local[FIXED_PART..].iter().map(forward).eq(name.iter().map(forward)))
}

fn explained(format: &str, error: io::Error) -> io::Error {
    match error.raw_os_error() {
        Some(_) => error,
        // It has come up through a member.
        None if error.get_ref().is_some_and(|inner| inner.is::<Damage>()) => error,
        None => io::Error::other(Damage(format!("the {format} archive is cut off or damaged ({error})"))),
    }
}

/// An error that names its archive already.
#[derive(Debug)]
struct Damage(String);

impl std::fmt::Display for Damage {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        f.write_str(&self.0)
    }
}

impl std::error::Error for Damage {}

/// A member, whose early end must not pass for the real one.
struct Checked<R> {
    source: R,
    format: &'static str,
    left: u64,
    /// The checksum so far, and the one that it must come to.
    checksum: Option<(crc32fast::Hasher, u32)>,
}

impl<R: Read> Read for Checked<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let failed = |why: &str| explained(self.format, io::Error::other(why));
        let count = self.source.read(buffer).map_err(|error| explained(self.format, error))?;
        self.left = self.left.checked_sub(count as u64).ok_or_else(|| failed("a member is longer than it says"))?;
        self.checksum.iter_mut().for_each(|(hasher, _)| hasher.update(&buffer[..count]));
        if self.left > 0 && count == 0 && !buffer.is_empty() {
            return Err(failed("it ends inside a member"));
        }
        if self.checksum.take_if(|_| self.left == 0).is_some_and(|(hasher, stated)| hasher.finalize() != stated) {
            return Err(failed("a member has the wrong checksum"));
        }
        Ok(count)
    }
}

/// Notes whether a stream has come to its end.
struct Watched<'a>(BufReader<Bytes>, &'a std::cell::Cell<bool>);

impl Read for Watched<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.0.read(buffer).inspect(|&count| self.1.set(count == 0 && !buffer.is_empty()))
    }
}

fn tar(bytes: Bytes, take: Take) -> io::Result<()> {
    let has_ended = std::cell::Cell::new(false);
    let mut source = Watched(BufReader::with_capacity(1 << 16, bytes), &has_ended);
    loop {
        for entry in tar::Archive::new(&mut source).entries()? {
            let entry = entry?;
            let (name, left, kind) = (entry.path_bytes().into_owned(), entry.size(), entry.header().entry_type());
            let goes_on = if kind.is_hard_link() {
                take(&name, 0, Content::Link(&entry.link_name_bytes().unwrap_or_default()))?
            } else if kind.is_file() || kind.is_contiguous() || kind.is_gnu_sparse() {
                take(
                    &name,
                    left,
                    Content::Passing(&mut Checked { source: entry, format: "tar", left, checksum: None }),
                )?
            } else {
                true
            };
            if !goes_on {
                return Ok(());
            }
        }
        // The crate takes the end of the bytes for the block of zeros that ends an archive.
        if has_ended.get() {
            return Err(io::Error::other("it has no end mark"));
        }
        // Reading on checks the compression's checksum, and finds an archive that cat has joined to this one.
        if !skip_padding(&mut source.0)? {
            return Ok(());
        }
    }
}

fn zip(store: &Arc<Store>, budget: &Budget, take: Take) -> io::Result<Vec<String>> {
    let failed = |error: rawzip::Error| explained("zip", io::Error::other(error.to_string()));
    let mut buffer = vec![0; 4 * rawzip::RECOMMENDED_BUFFER_SIZE];
    let archive = rawzip::ZipArchive::from_seekable(StoreReader { store: store.clone(), offset: 0 }, &mut buffer)
        .map_err(failed)?;
    let (mut entries, mut count) = (archive.entries(&mut buffer), 0);
    let (mut first_header, mut misnamed) = (archive.directory_offset(), Examples::default());
    while let Some(entry) = entries.next_entry().map_err(failed)? {
        count += 1;
        first_header = first_header.min(entry.local_header_offset());
        if !has_local_name(store, entry.local_header_offset(), entry.file_path().as_ref())? {
            misnamed.add(entry.file_path().as_ref());
        }
        if entry.is_dir() || entry.mode().is_symlink() {
            continue;
        }
        let (start, end) = archive.get_entry(entry.wayfinder()).map_err(failed)?.compressed_data_range();
        let (method, is_encrypted) = (entry.compression_method().as_u16(), entry.flags().is_encrypted());
        let (store, budget, left, stated) =
            (store.clone(), budget.clone(), entry.uncompressed_size_hint(), entry.crc32());
        let open = move || {
            let packed = Box::new(StoreReader { store: store.clone(), offset: start }.take(end - start));
            budget.report.advance(end - start);
            let source: Bytes = match method {
                _ if is_encrypted => {
                    return Err(io::Error::other("this member is encrypted; unpack the archive with its password"));
                }
                0 => packed,
                8 => Box::new(flate2::read::DeflateDecoder::new(packed)),
                12 => Compression::Bzip2.decoder(packed, false, &budget)?,
                93 => Compression::Zstd.decoder(packed, false, &budget)?,
                95 => Compression::Xz.decoder(packed, false, &budget)?,
                _ => {
                    return Err(io::Error::other(format!(
                        "zip's method {method} is not supported; pipe it from 7z e -so FILE"
                    )));
                }
            };
            Ok(Box::new(Checked { source, format: "zip", left, checksum: Some((crc32fast::Hasher::new(), stated)) })
                as Bytes)
        };
        if !take(entry.file_path().as_ref(), left, Content::Stored(Arc::new(open)))? {
            return Ok(Vec::new());
        }
    }
    // Without Zip64 the count has 16 bits.
    if count as u16 != archive.entries_hint() as u16 {
        return Err(explained("zip", io::Error::other("its list is incomplete")));
    }
    // A zip that was meant to span disks starts with a mark of four bytes.
    let before = (first_header > 4).then(|| unread(first_header, "before"));
    let misnamed = misnamed.summary("member").map(|(members, example)| {
        format!("the list of the zip disagrees with the header of {members}, such as {example}; it may be damaged")
    });
    Ok([before, misnamed, unread_end(store, archive.end_offset())?].into_iter().flatten().collect())
}

/// The 7z crate takes a directory or an empty file between the members of a block for one of them, and then
/// leaves out the block's last members without a word.
fn put_empty_entries_last(archive: &mut sevenz_rust2::Archive) {
    let map = &mut archive.stream_map;
    let mut entries: Vec<_> = archive.files.drain(..).zip(map.file_block_index.drain(..)).collect();
    entries.sort_by_key(|(entry, _)| !entry.has_stream);
    for (entry, block) in entries {
        let block = block.filter(|_| entry.has_stream);
        if let Some(first) = block.filter(|_| map.file_block_index.last() != Some(&block)) {
            map.block_first_file_index[first] = archive.files.len();
        }
        map.file_block_index.push(block);
        archive.files.push(entry);
    }
}

fn seven_zip(store: Arc<Store>, budget: &Budget, take: Take) -> io::Result<()> {
    use sevenz_rust2::{ArchiveReader, Error, Password};
    let encrypted = || io::Error::other("the 7z archive is encrypted; unpack it with its password");
    let failed = |error: Error| match error {
        Error::PasswordRequired | Error::MaybeBadPassword(_) => encrypted(),
        Error::UnsupportedCompressionMethod(method) if method.contains("AES") => encrypted(),
        Error::UnsupportedCompressionMethod(method) => {
            io::Error::other(format!("7z's method {method} is not supported; pipe it from 7z e -so FILE"))
        }
        Error::Io(error, _) => explained("7z", error),
        other => explained("7z", io::Error::other(other.to_string())),
    };
    let source = Metered { source: StoreReader { store, offset: 0 }, report: budget.report.clone() };
    let mut source = BufReader::with_capacity(1 << 16, source);
    let mut listing = sevenz_rust2::Archive::read(&mut source, &Password::empty()).map_err(failed)?;
    put_empty_entries_last(&mut listing);
    let mut archive = ArchiveReader::from_archive(listing, source, Password::empty());
    // Its threads would each hold a whole block.
    archive.set_thread_count(1);
    let mut goes_on = true;
    let result = archive.for_each_entries(|entry, source| {
        let is_link = entry.windows_attributes >> 28 == 0xA;
        let mut content = Checked { source, format: "7z", left: entry.size, checksum: None };
        goes_on =
            entry.is_directory || is_link || take(entry.name.as_bytes(), entry.size, Content::Passing(&mut content))?;
        if !goes_on {
            return Err(Error::FileNotFound);
        }
        // The members of a solid block follow each other in one stream.
        Ok(io::copy(&mut content, &mut io::sink()).map(|_| true)?)
    });
    if goes_on { result.map_err(failed) } else { Ok(()) }
}
