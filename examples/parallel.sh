#!/bin/bash
# A grouped aggregate and a global sort of one large file or a corpus, with GNU parallel:
#   parallel.sh [--parts-only] FILE SHARDS OUT_DIR [GROUP_PATH [SORT_KEY]]
# Writes OUT_DIR/groups.csv, and OUT_DIR/sorted/part-*.xml, which are in order among themselves.
# Without --parts-only, this machine then joins them into OUT_DIR/sorted.xml.
# For other machines that see the same files, set PARALLEL='--sshlogin host1,host2 --workdir .'
set -euo pipefail
joins=true
[ "${1:-}" != --parts-only ] || { joins=false; shift; }
file=${1:?usage: parallel.sh [--parts-only] FILE SHARDS OUT_DIR [GROUP_PATH [SORT_KEY]]} shards=${2:?} out=${3:?}
group=${4:-year} key=${5:-title}

mkdir -p -- "$out"
out=$(realpath -- "$out")
work=$(mktemp -d "$out/shards.XXXXXX")
trap 'rm -rf "$work"' EXIT
mkdir "$work/samples" "$work/sorted"

# A task's file appears only if it succeeds, and each is then asked for by name, so none can go missing unnoticed.
survey() {
    xagg -g "$group" -a count text . -t count --partial -o "$work/$1.state" -j 1 --shard "$1/$shards" -- "$file" &&
        xhead --sample -n 1000 --seed "$1" -o "$work/samples/$1.xml" -j 1 --shard "$1/$shards" -- "$file"
}
scatter() {
    xsort -k "$key" --ranges-from "$work/samples" --parts "$shards" --out-dir "$work/$1" -j 1 --shard "$1/$shards" -- "$file"
}
gather() {
    local part runs=()
    part=$(printf 'part-%08d.xml' "$1")
    for shard in $(seq "$shards"); do runs+=("$work/$shard/$part"); done
    xsort -k "$key" --merge --sorted -o "$work/sorted/$part" -j 1 "${runs[@]}"
}
# The names travel in the environment, because parallel would expand a {.} or a {#} in its arguments.
export -f survey scatter gather
export file shards group key work PARALLEL_SHELL=bash
everywhere() { seq "$shards" | parallel --will-cite --halt now,fail=1 --env "$1,file,shards,group,key,work" "$1"; }

# Each shard proves the place where the next one starts. After a wrong guess, an index names the places.
if ! everywhere survey 2>&1 | tee "$work/messages" >&2; then
    grep -q 'guessed wrong' "$work/messages"
    xsix -- "$file"
    everywhere survey
fi
states=()
for shard in $(seq "$shards"); do states+=("$work/$shard.state"); done
xagg --combine --format csv -o "$work/groups.csv" "${states[@]}"
everywhere scatter
everywhere gather
if $joins; then
    xsort -k "$key" --merge --sorted -o "$out/sorted.xml" "$work/sorted"
fi

mkdir -p "$out/sorted"
# An earlier run may have made more parts.
rm -f "$out"/sorted/part-*.xml
mv "$work"/sorted/* "$out/sorted"
mv "$work/groups.csv" "$out"
