#!/bin/bash
# A grouped aggregate and a global sort of one large file, with GNU parallel:
#   parallel.sh FILE SHARDS OUT_DIR [GROUP_PATH [SORT_KEY]]
# Writes OUT_DIR/groups.csv and OUT_DIR/sorted.xml, equal to what xagg and xsort give alone.
# For other machines that see the same files, set PARALLEL='--sshlogin host1,host2 --workdir .'
set -euo pipefail
file=${1:?usage: parallel.sh FILE SHARDS OUT_DIR [GROUP_PATH [SORT_KEY]]} shards=${2:?} out=${3:?}
group=${4:-year} key=${5:-title}

mkdir -p "$out"
work=$(mktemp -d "$out/shards.XXXXXX")
trap 'rm -rf "$work"' EXIT
xsix -- "$file"

# A task's file appears only if it succeeds, and each is then asked for by name, so none can go missing unnoticed.
# The names travel in the environment, because parallel would expand a {.} or a {#} in its arguments.
aggregate() { xagg -g "$group" -a count text . -t count --partial -o "$work/$1.state" -j 1 --shard "$1/$shards" -- "$file"; }
sort_run() { xsort -k "$key" -o "$work/$1.xml" -j 1 --shard "$1/$shards" -- "$file"; }
export -f aggregate sort_run
export file shards group key work PARALLEL_SHELL=bash
for task in aggregate sort_run; do
    seq "$shards" | parallel --will-cite --halt now,fail=1 --env "$task,file,shards,group,key,work" "$task"
done

states=() runs=()
for shard in $(seq "$shards"); do
    states+=("$work/$shard.state")
    runs+=("$work/$shard.xml")
done
xagg --combine --format csv -o "$out/groups.csv" "${states[@]}"
xsort --merge -k "$key" -o "$out/sorted.xml" "${runs[@]}"
