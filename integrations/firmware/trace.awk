# Reads QEMU's log of the pick probe: one line for each instruction, ending in its function.
# Writes a line for each kind of pick: the kind, the calls, the fewest and the most instructions
# that a call took outside the generator, and then the functions that it reached.

$1 != "Trace" { next }

{ symbol = $NF ~ /\]$/ ? "unnamed" : $NF }

kind == "" && symbol ~ /^traced_/ {
    kind = substr(symbol, length("traced_") + 1)
    count = 0
}

kind != "" && symbol == "make_calls" {
    if (!calls[kind]++ || count < fewest[kind]) fewest[kind] = count
    if (count > most[kind]) most[kind] = count
    kind = ""
}

kind != "" && symbol != "generator" {
    count++
    if (!seen[kind, symbol]++) reached[kind] = reached[kind] " " symbol
}

END {
    for (kind in calls) print kind, calls[kind], fewest[kind], most[kind] reached[kind]
}
