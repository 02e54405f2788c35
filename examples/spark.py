"""A grouped aggregate and a global sort of one large file or a corpus, with Apache Spark.

    spark-submit --master MASTER spark.py [--parts-only] FILE SHARDS OUT_DIR [GROUP_PATH [SORT_KEY]]

Writes OUT_DIR/groups.csv, and OUT_DIR/sorted/part-*.xml, which are in order among themselves. Without
--parts-only, the driver then joins them into OUT_DIR/sorted.xml. The workers need the xmltk binaries at
the driver's path, and FILE and OUT_DIR on a shared file system.
"""

import argparse
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from pyspark import SparkConf, SparkContext


class WrongGuess(Exception):
    """A shard did not start or end between two records."""


def run(*command: str | Path, states: list[bytes] | None = None) -> bytes:
    """A process that fails or is killed raises, so Spark retries its task or fails the job."""
    result = subprocess.run(command, input=b"".join(states or []), capture_output=True, check=False)
    sys.stderr.write(result.stderr.decode(errors="replace"))
    if result.returncode and b"guessed wrong" in result.stderr:
        raise WrongGuess
    result.check_returncode()
    return result.stdout


def tool(name: str) -> str:
    if path := shutil.which(name):
        return str(Path(path).absolute())
    raise SystemExit(f"{name} is not on PATH")


def open_folder(folder: Path) -> Path:
    """Executors may run as another user than the driver, so anyone may write here."""
    folder.mkdir(exist_ok=True)
    folder.chmod(0o777)
    return folder


def arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--parts-only", action="store_true")
    parser.add_argument("file", type=Path)
    parser.add_argument("shards", type=int)
    parser.add_argument("out_dir", type=Path)
    parser.add_argument("group", nargs="?", default="year")
    parser.add_argument("key", nargs="?", default="title")
    return parser.parse_args()


def main() -> None:
    job = arguments()
    file, out = job.file.absolute(), job.out_dir.absolute()
    xagg, xhead, xsort = tool("xagg"), tool("xhead"), tool("xsort")
    out.mkdir(parents=True, exist_ok=True)

    with SparkContext(conf=SparkConf().setAppName("xmltk")) as spark, tempfile.TemporaryDirectory(dir=out) as top:
        # Only those reach the work folder who know its name, which nobody can list.
        work = open_folder(Path(tempfile.mkdtemp(dir=top)))
        Path(top).chmod(0o711)
        samples = open_folder(work / "samples")
        numbers = spark.parallelize(range(1, job.shards + 1), job.shards)

        def shard(number: int) -> list[str]:
            return ["-j", "1", "--shard", f"{number}/{job.shards}", str(file)]

        # Every file is replaced in one step, so a task that is run twice does no harm.
        def survey(number: int) -> bytes | None:
            try:
                sample = samples / f"{number}.xml"
                run(xhead, "--sample", "-n", "1000", "--seed", str(number), "-o", sample, *shard(number))
                aggregate = ["-g", job.group, "-a", "count", "text", ".", "-t", "count"]
                return run(xagg, *aggregate, "--partial", *shard(number))
            except WrongGuess:
                return None

        def scatter(number: int) -> None:
            ranges = ["--ranges-from", str(samples), "--parts", str(job.shards)]
            # Spark may run a task again.
            run(xsort, "-k", job.key, *ranges, "--out-dir", work / str(number), "--overwrite", *shard(number))

        def gather(number: int) -> Path:
            part = work / f"part-{number:08}.xml"
            runs = [work / str(source) / part.name for source in range(1, job.shards + 1)]
            run(xsort, "-k", job.key, "--merge", "--sorted", "-j", "1", "-o", part, *runs)
            return part

        # Each shard proves the place where the next one starts. After a wrong guess, an index names the places.
        states = numbers.map(survey).collect()
        if None in states:
            run(tool("xsix"), file)
            states = numbers.map(survey).collect()
        # A shard that still has no state makes --combine fail.
        run(xagg, "--combine", "--format", "csv", "-o", work / "groups.csv", states=[state or b"" for state in states])
        for number in range(1, job.shards + 1):
            open_folder(work / str(number))
        numbers.foreach(scatter)
        parts = numbers.map(gather).collect()
        if not job.parts_only:
            run(xsort, "-k", job.key, "--merge", "--sorted", "-o", out / "sorted.xml", *parts)

        (out / "sorted").mkdir(exist_ok=True)
        # An earlier run may have made more parts.
        for old in (out / "sorted").glob("part-*.xml"):
            old.unlink()
        for part in parts:
            part.replace(out / "sorted" / part.name)
        (work / "groups.csv").replace(out / "groups.csv")


if __name__ == "__main__":
    main()
