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
xsix "$file"

# A task's file appears only if it succeeds, and each is then asked for by name, so none can go missing unnoticed.
each_shard() {
    seq "$shards" | parallel --will-cite --halt now,fail=1 -I %shard% --quote "$@" -j 1 --shard "%shard%/$shards" "$file"
}
each_shard xagg -g "$group" -a count text . -t count --partial -o "$work/%shard%.state"
each_shard xsort -k "$key" -o "$work/%shard%.xml"

states=() runs=()
for shard in $(seq "$shards"); do
    states+=("$work/$shard.state")
    runs+=("$work/$shard.xml")
done
xagg --combine --format csv -o "$out/groups.csv" "${states[@]}"
xsort --merge -k "$key" -o "$out/sorted.xml" "${runs[@]}"
