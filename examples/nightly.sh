#!/bin/bash
# Takes in a feed of books: nightly.sh FEED DTD STORE
# STORE/current.xml is brought up to date. STORE/rejects gets the invalid records, and STORE/changes the difference.
set -euo pipefail
feed=$1 dtd=$2 store=$3
records=(-e book -k @id)
night=$(date +%F)-$(cksum < "$feed" | cut -d ' ' -f 1)
mkdir -p "$store/rejects" "$store/changes"
work=$(mktemp -d "$store/work.XXXXXX")
trap 'rm -rf "$work"' EXIT

# Status 1 is a verdict, and 2 is trouble. After an error outside the records there is no good.xml.
xvalidate --dtd "$dtd" "${records[@]}" --rejects "$work/bad.xml" -o "$work/good.xml" "$feed" || [ $? = 1 ]
[ -e "$work/good.xml" ]

# A rejected record is not one that has gone: its last valid version stays.
xselect book/@id "$work/bad.xml" > "$work/held"
# shellcheck disable=SC2016
xdiff --arg-lines held "$work/held" -e 'book[not(@id = $held)]' -k @id -o "$work/changes.xml" \
    "$store/current.xml" "$work/good.xml" || [ $? = 1 ]

mv "$work/bad.xml" "$store/rejects/$night.xml"
# A second run finds no difference, and must not replace the first one's.
if [ "$(xselect --count '/diff/*' "$work/changes.xml")" != 0 ]; then
    mv "$work/changes.xml" "$store/changes/$night.xml"
    xpatch -i "${records[@]}" --with "$store/changes/$night.xml" "$store/current.xml"
fi
