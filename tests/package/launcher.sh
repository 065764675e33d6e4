#!/usr/bin/env bash
# The redoubt command.
# shellcheck source=tests/package/common.sh
source "$(dirname "$0")/common.sh"

redoubt=$build/redoubt
library=$(realpath "$build/libredoubt.so")

# Usage
expect 0 "^redoubt $VERSION\$" "$redoubt" --version
expect 0 'quarantine_bytes=0\.\.1T  \(default [0-9]+[KM], strict ' "$redoubt" --list-options
lacks slab_run
(($("$redoubt" --help | wc -l) <= 24)) || fail "the help is more than one screen"
expect 1 'standard output' sh -c "'$redoubt' --help >/dev/full"
expect 2 'no command' "$redoubt"
expect 2 '--bogus: unknown flag' "$redoubt" --stats --bogus true
expect 2 '--preset: needs a value' "$redoubt" --preset
expect 2 'not fast, default, strict or fuzz' "$redoubt" --preset quick touch ran
expect 2 'unknown option "colour"' "$redoubt" -o colour=1 touch ran
expect 2 'not a number from 0 to 64' "$redoubt" -o arenas=65 touch ran
[[ ! -e ran ]] || fail "the command ran with a bad option"
expect 127 'no\\x1bsuch: No such file' "$redoubt" $'no\esuch'
expect 126 'Permission denied' "$redoubt" "$here/symbols.txt"

# The command's environment
expect 0 "$library" "$redoubt" cat /proc/self/maps
expect 0 "^$library:libm.so.6\$" env LD_PRELOAD=libm.so.6 "$redoubt" printenv LD_PRELOAD
expect 0 '^wipe=0,preset=strict,arenas=2$' \
    env REDOUBT_OPTIONS=wipe=0 "$redoubt" --exec --preset=strict -o arenas=2 printenv REDOUBT_OPTIONS
expect 0 '^--help -o$' "$redoubt" printf '%s %s' --help -o
expect 0 '^input$' "$redoubt" cat <<<input
expect 0 '' ls /proc/self/fd
expect 0 "^$output\$" "$redoubt" ls /proc/self/fd
signals=(grep -E '^Sig(Blk|Ign)' /proc/self/status)
expect 0 '' env --ignore-signal=HUP,CHLD --block-signal=USR1 "${signals[@]}"
expect 0 "^$output\$" env --ignore-signal=HUP,CHLD --block-signal=USR1 "$redoubt" "${signals[@]}"
expect 0 '' "$CC" -g "$here/double_free.c" -fno-builtin -w -o double_free
expect 0 'redoubt statistics' "$redoubt" --stats ./double_free harmless

# Exit statuses and signals. A shell gives both as a number, so xargs tells them apart.
expect 42 '^$' "$redoubt" sh -c 'exit 42'
expect 42 '^$' sh -c "'$redoubt' sh -c 'exit 42' <&- >&- 2>&-"
expect 125 'terminated by signal 10' xargs "$redoubt" sh -c 'kill -USR1 $$' </dev/null
mkfifo ready
for signal in TERM HUP USR2; do
    "$redoubt" sh -c "trap 'exit 7' $signal; echo >ready; for i in \$(seq 200); do sleep 0.05; done" &
    read -r <ready
    kill "-$signal" $!
    wait $! && status=0 || status=$?
    ((status == 7)) || fail "SIG$signal was not forwarded: status $status"
done
# Of the launcher's processes, only the first answers to its name.
# shellcheck disable=SC2016 # the inner shell expands it
expect 0 'signal-witness' "$redoubt" sh -c \
    'for i in $(seq 100); do ps -o comm=,args= --ppid $PPID | grep ^signal && exit; sleep 0.1; done'
lacks redoubt
"$redoubt" sh -c 'exec >ready; echo; exec sleep 30' &
exec 3<ready
read -r <&3
kill -KILL $!
expect 0 '^$' timeout 10 cat <&3 # the end comes when the command has gone too
expect 0 '' "$CC" -D_GNU_SOURCE "$here/signals.c" -o signals
for way in group mixed left stopped; do
    expect 0 '^20 signals, sum 0$' timeout 60 ./signals "$way" "$redoubt"
done
expect 0 '^20 signals, sum 100$' ./signals queue "$redoubt"
expect 0 '^1/1 1/2 1/3 $' ./signals timers "$redoubt"
expect 142 '' perl -e 'alarm 1; exec @ARGV' "$redoubt" sleep 20

# Reports
line=$(grep -n 'the second free' "$here/double_free.c" | cut -d: -f1)
expect 134 "double free in free.*main at [^ ]*double_free.c:$line" "$redoubt" ./double_free
expect 134 'double free in free.*double_free\+0x' "$redoubt" --exec ./double_free
expect 134 '' "$redoubt" -o report_file=saved ./double_free
expect 0 "double_free.c:$line" "$redoubt" symbolize saved
expect 0 "double_free.c:$line" "$redoubt" symbolize <saved
expect 1 'absent: No such file' "$redoubt" symbolize absent

# Commands that take no preload
expect 0 '' "$CC" -static "$here/outside/unaware.c" -o static
expect 0 'static: warning: it is statically linked' env "PATH=/absent::$PATH" "$redoubt" static
expect 0 '' "$CC" -static-pie -fPIE "$here/outside/unaware.c" -o static_pie
expect 0 'static_pie: warning: it is statically linked' "$redoubt" ./static_pie
loader=$(readelf --program-headers /bin/cat | grep -oP 'interpreter: \K[^]]+')
expect 0 "$library" "$redoubt" "$loader" /bin/cat /proc/self/maps
lacks warning
printf '#! %s/static\n' "$scratch" >script && chmod +x script
expect 0 'static: warning: it is statically linked' "$redoubt" ./script
cp /bin/true setuid && chmod u+s setuid
expect 0 '^$' "$redoubt" ./setuid # to its own user, which changes nothing
if chown 65534 setuid 2>/dev/null && ((EUID == 0)); then
    chmod u+s setuid
    expect 0 'warning: it is setuid' "$redoubt" ./setuid
fi

# Finding the library
ln -s "$redoubt" link
expect 0 "$library" ./link cat /proc/self/maps
mkdir 'two words' && cp "$redoubt" 'two words'
expect 126 'found no libredoubt.so' 'two words/redoubt' true
cp -P "$build"/libredoubt.so* 'two words'
expect 0 'two words/libredoubt.so' 'two words/redoubt' cat /proc/self/maps
