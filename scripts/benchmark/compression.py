"""Reading and writing compressed files, against the programs that only decompress or compress them."""

from functools import partial
from pathlib import Path

from .harness import WORK, Bench, Table

COUNT = "xselect --count title"
# For each kind of file: its suffix, what makes it from standard input, and the peer that decodes it.
PACKINGS = {
    "bzip2, one stream": ("bz2", "bzip2", "lbzip2 -dc"),
    "xz, in blocks of 8 MB": ("xz", "xz -3 -T2 --block-size=8MiB", "xz -T2 -dc"),
    "gzip, one member": ("gz", "gzip", "pigz -dc"),
    "gzip, in members of 1 MB": ("members.gz", "split -b 1M --filter gzip", "pigz -dc"),
    "zstd, in frames of 1 MB": ("frames.zst", "split -b 1M --filter 'zstd -q'", "zstd -dc"),
}
# Each at the level that the tools write.
PACKERS = {"gz": "pigz", "bz2": "lbzip2", "xz": "xz -2 -T2 --block-size=2MiB", "zst": "zstd -T2"}


def compression(bench: Bench) -> Table:
    plain, small, megabytes = bench.shape("biblio", 0.5), bench.shape("biblio", 0.1), bench.megabytes / 2
    table = [["Job", "File", "MB/s of XML", "Memory", "× -j1", "Peer", "Times as fast"]]

    def pack(packer: str, target: Path) -> None:
        bench.run(f"{packer} < {plain} > '{target}'")

    def add(job: str, operands: str, what: str, size: float, peer: str, its_operands: str) -> None:
        two, one, other = bench.time(f"{job} {operands}", f"{job} -j1 {operands}", f"{peer} {its_operands}", rounds=3)
        rate = f"{size / two.seconds:.0f}"
        table.append([f"`{job}`", what, rate, two.memory, two.against(one), f"`{peer}`", two.against(other)])

    for what, (suffix, packer, peer) in PACKINGS.items():
        file = bench.made(f"{plain}.{suffix}", partial(pack, packer))
        add(COUNT, file, what, megabytes, peer, file)
    four = " ".join([f"{plain}.gz"] * 4)
    (WORK / "four").write_text(four)
    add(COUNT, four, "four gzip files", 4 * megabytes, f"xargs -a four -P2 -n1 {COUNT} -j1", "")
    for suffix, peer in PACKERS.items():
        add(f"xcat -o out.xml.{suffix}", small, "plain", megabytes / 5, peer, f"< {small}")
    return table
