#!/bin/sh
# Drops the example instances into a watched folder and shows their answers.
set -eu
cd "$(dirname "$0")"
spool=$(mktemp -d)
mkdir "$spool/inbox"
jwp watch "$spool" 2>"$spool/log" &
daemon=$!
trap 'kill "$daemon" 2>/dev/null; wait; rm -rf "$spool"' EXIT

for file in *.wcnf *.wcsp; do
    cp "$file" "$spool/inbox/.$file"
    mv "$spool/inbox/.$file" "$spool/inbox/$file"
    until [ -e "$spool/results/$file.json" ]; do
        kill -0 "$daemon" 2>/dev/null || { cat "$spool/log" >&2; exit 1; }
        sleep 0.05
    done
    printf '\n== %s, by route: %s\n' "$file" "$(sed -n 's/.*"route": "\(.*\)".*/\1/p' "$spool/results/$file.json" | xargs)"
    cut -c 1-100 "$spool/results/$file.sol"
done
