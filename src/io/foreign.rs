//! Recognises what is no XML: archives, and the formats that are not read, so that a message can name them.

use super::compress::Compression;
use super::sniff::Peek;
use std::io;

/// How each starts, what it is, and a command that writes its content.
const FORMATS: [(&[u8], &str, &str); 8] = [
    (b"\x04\x22\x4D\x18", "lz4 data", "lz4 -dc"),
    (b"\x02\x21\x4C\x18", "lz4 data", "lz4 -dc"),
    (b"LZIP\x01", "lzip data", "lzip -dc"),
    (b"\x1F\x9D", "the .Z format of compress", "gzip -dc"),
    (b"\x5D\0\0", "lzma data", "xz -dc"),
    (b"\x89LZO\0", "lzop data", "lzop -dc"),
    (b"\xFF\x06\0\0sNaPpY", "snappy data", "snzip -dc"),
    (b"Rar!\x1A\x07", "a rar archive", "unrar p -inul"),
];

pub(super) const TAR_HEADER: usize = 512;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum ArchiveFormat {
    Zip,
    SevenZip,
    Tar,
}

/// The format of the decompressed bytes, if they are an archive. It fails if they cannot be read.
pub(super) fn recognise(peek: &mut Peek) -> io::Result<Option<ArchiveFormat>> {
    if peek.starts_with(b"PK\x03\x04")? || peek.starts_with(b"PK\x05\x06")? || peek.starts_with(b"PK\x07\x08")? {
        return Ok(Some(ArchiveFormat::Zip));
    }
    if peek.starts_with(b"7z\xBC\xAF\x27\x1C")? {
        return Ok(Some(ArchiveFormat::SevenZip));
    }
    for (magic, what, command) in FORMATS {
        if peek.starts_with(magic)? {
            return Err(io::Error::other(format!(
                "this is {what}, which xmltk does not read; pipe it from {command} FILE"
            )));
        }
    }
    if Compression::of_content(peek)?.is_some() {
        return Err(io::Error::other("this is compressed twice; decompress it once, and pipe that"));
    }
    // A tar header starts with a file name. Text that cannot be one is not kept waiting for the rest.
    peek.read_while(|head| head.len() < TAR_HEADER && !head.iter().take(100).any(|byte| b"<\n".contains(byte)))?;
    Ok(is_tar_header(&peek.head).then_some(ArchiveFormat::Tar))
}

/// The oldest tar has no mark, but every header has the sum of its bytes. An empty archive has only zeros.
pub(super) fn is_tar_header(bytes: &[u8]) -> bool {
    bytes.first_chunk::<TAR_HEADER>().is_some_and(|header| {
        let counted = |(at, &byte): (usize, &u8)| if (148..156).contains(&at) { 32 } else { u32::from(byte) };
        let sum = || header.iter().enumerate().map(counted).sum::<u32>();
        let octal = header[148..156].split(|&byte| byte == 0).next().and_then(|digits| str::from_utf8(digits).ok());
        let stated = octal.and_then(|digits| u32::from_str_radix(digits.trim(), 8).ok());
        stated.is_some_and(|stated| stated == sum()) || *header == [0; TAR_HEADER]
    })
}
