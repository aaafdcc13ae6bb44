#!/bin/sh
# Drops the example instances into a watched folder, and explains their answers.
set -eu
cd "$(dirname "$0")"
spool=$(mktemp -d)
mkdir "$spool/inbox"
jwp watch "$spool" 2>"$spool/log" &
daemon=$!
trap 'kill "$daemon" 2>/dev/null; wait; rm -rf "$spool"' EXIT

# show FILE WHAT-IT-IS WHY-IT-IS-NOTABLE
show() {
    printf '\n== examples/%s\n%s\n\n' "$1" "$2" | fold -s -w 100
    cp "$1" "$spool/inbox/.$1"
    mv "$spool/inbox/.$1" "$spool/inbox/$1"
    until [ -e "$spool/results/$1.json" ]; do
        kill -0 "$daemon" 2>/dev/null || { cat "$spool/log" >&2; exit 1; }
        sleep 0.05
    done
    sed 's/^\(.\{72\}\)....*/\1.../; s/^/    /' "$spool/results/$1.sol"
    routes=$(sed -n 's/.*"route": "\(.*\)".*/\1/p' "$spool/results/$1.json" | xargs | sed 's/ / + /g')
    printf '\nRoute %s. %s\n' "$routes" "$3" | fold -s -w 100
}

echo "A daemon watches a folder, and these files are dropped into it one by one."
echo "In each answer, o is the cost, s the status, and v the value of each variable."

show machines.wcsp \
    "Four jobs on two machines, for the least total completion time." \
    "Two jobs on one machine cost the shorter one's time, so of any three pair costs the two lowest are equal. \
That is the joint winner property, and a flow finds the optimum with no search."
show assignment.wcnf \
    "Four workers and four tasks, in plain clauses." \
    "Nothing in the file says 'assignment'. jwp finds the at-most-one sets among the binary clauses, and solves a flow."
show pigeons.wcnf \
    "15 pigeons in 14 holes." \
    "Clause learning needs exponential time to refute such files. jwp counts: 15 are needed, and 14 fit."
show roster.wcnf \
    "12 nurses work 3 of 9 shifts each, at most 4 to a shift. roster.py wrote it with PySAT's CardEnc." \
    "828 of its 936 variables belong to sequential counters and totalizers. jwp proves which 21 counts they encode, \
solves those as a flow, and gives the helper variables their values."
show shifts.cfn \
    "Four people choose different shifts, in toulbar2's format with names and decimals. It maximises." \
    "The all-different is never expanded into pairs. The cost is in the file's own units, and the report has the names."
show mixed.wcnf \
    "72 variables with the joint winner property, shuffled among 60 of random MAX-3SAT." \
    "jwp solves the first part itself, so the solvers that race on the rest see only 60 variables."

printf '\nTo try your own file, put jwp on the path and ask what it finds:\n\n'
printf '    . %s/activate\n    jwp detect FILE\n    jwp solve FILE\n' "$(dirname "$(command -v jwp)")"
