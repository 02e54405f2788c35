//! Formats that are not read, recognised so that a message can name them.

use super::compress::Compression;
use super::sniff::Peek;
use std::io;

/// How each starts, what it is, and a command that writes its content.
const FORMATS: [(&[u8], &str, &str); 12] = [
    (b"\x04\x22\x4D\x18", "lz4 data", "lz4 -dc"),
    (b"\x02\x21\x4C\x18", "lz4 data", "lz4 -dc"),
    (b"LZIP\x01", "lzip data", "lzip -dc"),
    (b"\x1F\x9D", "the .Z format of compress", "gzip -dc"),
    (b"\x5D\0\0", "lzma data", "xz -dc"),
    (b"\x89LZO\0", "lzop data", "lzop -dc"),
    (b"\xFF\x06\0\0sNaPpY", "snappy data", "snzip -dc"),
    (b"PK\x03\x04", "a zip archive", "unzip -p"),
    (b"PK\x05\x06", "a zip archive", "unzip -p"),
    (b"PK\x07\x08", "a zip archive", "unzip -p"),
    (b"7z\xBC\xAF\x27\x1C", "a 7z archive", "7z e -so"),
    (b"Rar!\x1A\x07", "a rar archive", "unrar p -inul"),
];

const TAR_MAGIC_AT: usize = 257;

/// Fails if the decompressed bytes are in such a format.
pub(super) fn refuse(peek: &mut Peek) -> io::Result<()> {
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
    peek.read_while(|head| head.len() < TAR_MAGIC_AT + 5 && !head.iter().take(100).any(|byte| b"<\n".contains(byte)))?;
    if peek.head.get(TAR_MAGIC_AT..).is_some_and(|rest| rest.starts_with(b"ustar"))
        && peek.head[156..TAR_MAGIC_AT].ends_with(&[0, 0, 0, 0])
    {
        return Err(io::Error::other("this is a tar archive, which xmltk does not read; pipe it from tar -xOf FILE"));
    }
    Ok(())
}
