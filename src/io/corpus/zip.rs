//! Goes through a zip archive by the list at its end.

use super::member::{Checked, Content, Take, explained, read_target, unread, unread_end};
use crate::base::report::Examples;
use crate::io::compress::Compression;
use crate::io::source::Bytes;
use crate::io::spill::Budget;
use crate::io::store::{Store, StoreReader};
use std::io::{self, Cursor, Read};
use std::sync::Arc;

/// Info-ZIP's extra field: a version, the checksum of the name that it stands for, and that name in UTF-8.
const UNICODE_PATH: u16 = 0x7075;

/// Many writers use UTF-8 without saying so, and no name in code page 437 looks like that by chance.
fn decoded_name(stored: &[u8], unicode: Option<&[u8]>) -> String {
    let checksum = crc32fast::hash(stored).to_le_bytes();
    let name = unicode.and_then(|field| field.strip_prefix(&[1])?.strip_prefix(&checksum)).unwrap_or(stored);
    let text = match str::from_utf8(name) {
        Ok(text) => text.into(),
        Err(_) => oem_cp::decode_string_complete_table(name, &oem_cp::code_table::DECODING_TABLE_CP437),
    };
    text.replace('\\', "/")
}

/// A zip has a header of its own before the properties, and leaves out the length that follows them in a .lzma file.
fn lzma_decoder(mut packed: Bytes, length: u64) -> io::Result<Bytes> {
    let mut header = [0; 9];
    packed.read_exact(&mut header).map_err(|error| explained("zip", error))?;
    let usual_header = [&header[4..], &length.to_le_bytes()].concat();
    let stream = liblzma::stream::Stream::new_lzma_decoder(u64::MAX)?;
    Ok(Box::new(liblzma::read::XzDecoder::new_stream(Cursor::new(usual_header).chain(packed), stream).take(length)))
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

/// Returns warnings of what it holds besides its members.
pub(super) fn each_file(store: &Arc<Store>, budget: &Budget, take: Take) -> io::Result<Vec<String>> {
    let failed = |error: rawzip::Error| explained("zip", io::Error::other(error.to_string()));
    let mut buffer = vec![0; 4 * rawzip::RECOMMENDED_BUFFER_SIZE];
    let archive = rawzip::ZipArchive::from_seekable(StoreReader { store: store.clone(), offset: 0 }, &mut buffer)
        .map_err(failed)?;
    let mut entries = archive.entries(&mut buffer);
    let mut count = 0;
    let mut first_header = archive.directory_offset();
    let mut misnamed = Examples::default();
    while let Some(entry) = entries.next_entry().map_err(failed)? {
        count += 1;
        first_header = first_header.min(entry.local_header_offset());
        if !has_local_name(store, entry.local_header_offset(), entry.file_path().as_ref())? {
            misnamed.add(entry.file_path().as_ref());
        }
        let unicode = entry.extra_fields().find(|(id, _)| id.as_u16() == UNICODE_PATH).map(|(_, field)| field);
        let name = decoded_name(entry.file_path().as_ref(), unicode);
        if name.ends_with('/') {
            continue;
        }
        let (start, end) = archive.get_entry(entry.wayfinder()).map_err(failed)?.compressed_data_range();
        let method = entry.compression_method().as_u16();
        let is_encrypted = entry.flags().is_encrypted();
        let store = store.clone();
        let budget = budget.clone();
        let left = entry.uncompressed_size_hint();
        let stated = entry.crc32();
        let open = move || {
            let packed = Box::new(StoreReader { store: store.clone(), offset: start }.take(end - start));
            budget.report.advance(end - start);
            let source: Bytes = match method {
                _ if is_encrypted => {
                    return Err(io::Error::other("this member is encrypted; unpack the archive with its password"));
                }
                0 => packed,
                8 => Box::new(flate2::read::DeflateDecoder::new(packed)),
                9 => Box::new(deflate64::Deflate64Decoder::new(packed)),
                14 => lzma_decoder(packed, left)?,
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
        let goes_on = if entry.mode().is_symlink() && !is_encrypted {
            take(name.as_bytes(), 0, Content::Symlink(&read_target(open()?)?))?
        } else {
            take(name.as_bytes(), left, Content::Stored(Arc::new(open)))?
        };
        if !goes_on {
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
