"""A grouped aggregate and a global sort of one large file, with Apache Spark.

    spark-submit --master MASTER spark.py FILE SHARDS OUT_DIR [GROUP_PATH [SORT_KEY]]

Writes OUT_DIR/groups.csv and OUT_DIR/sorted.xml, equal to what xagg and xsort give alone. The workers
need the xmltk binaries at the driver's path, and FILE and OUT_DIR on a shared file system.
"""

import argparse
import shutil
import subprocess
import tempfile
from pathlib import Path

from pyspark import SparkConf, SparkContext


def run(*command: str | Path, states: list[bytes] | None = None) -> bytes:
    """A process that fails or is killed raises, so Spark retries its task or fails the job."""
    return subprocess.run(command, input=b"".join(states or []), stdout=subprocess.PIPE, check=True).stdout


def tool(name: str) -> str:
    if path := shutil.which(name):
        return str(Path(path).absolute())
    raise SystemExit(f"{name} is not on PATH")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("file", type=Path)
    parser.add_argument("shards", type=int)
    parser.add_argument("out_dir", type=Path)
    parser.add_argument("group", nargs="?", default="year")
    parser.add_argument("key", nargs="?", default="title")
    job = parser.parse_args()
    file, out, xagg, xsort = job.file.absolute(), job.out_dir.absolute(), tool("xagg"), tool("xsort")
    out.mkdir(parents=True, exist_ok=True)
    run(tool("xsix"), file)

    with SparkContext(conf=SparkConf().setAppName("xmltk")) as spark, tempfile.TemporaryDirectory(dir=out) as top:
        # Executors may run as another user. Anyone may write here who knows the name, which nobody can list.
        work = Path(tempfile.mkdtemp(dir=top))
        Path(top).chmod(0o711)
        work.chmod(0o777)

        def shard(number: int) -> list[str]:
            return ["-j", "1", "--shard", f"{number}/{job.shards}", str(file)]

        def aggregate(number: int) -> bytes:
            return run(xagg, "-g", job.group, "-a", "count", "text", ".", "-t", "count", "--partial", *shard(number))

        def sort(number: int) -> Path:
            # -o replaces the file in one step, so a task that is run twice does no harm.
            sorted_run = Path(work, f"{number}.xml")
            run(xsort, "-k", job.key, "-o", sorted_run, *shard(number))
            return sorted_run

        numbers = spark.parallelize(range(1, job.shards + 1), job.shards)
        states, runs = numbers.map(aggregate).collect(), numbers.map(sort).collect()
        run(xagg, "--combine", "--format", "csv", "-o", out / "groups.csv", states=states)
        run(xsort, "--merge", "-k", job.key, "-o", out / "sorted.xml", *runs)


if __name__ == "__main__":
    main()
