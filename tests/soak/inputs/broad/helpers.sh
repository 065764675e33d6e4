# shellcheck shell=bash
# Sourced before each job of jobs.txt. The job stops at its first failing command.
set -eo pipefail
cd work
export TZ=UTC SOURCE_DATE_EPOCH=1600000000 USER=soak XDG_RUNTIME_DIR=$HOME OPENBLAS_NUM_THREADS=2
# No job may reach the machine's message buses, or start one.
export DBUS_SESSION_BUS_ADDRESS=disabled: DBUS_SYSTEM_BUS_ADDRESS=disabled: NO_AT_BRIDGE=1
export GSETTINGS_BACKEND=memory GTK_A11Y=none

# orders WRAPPER... -- SCRIPT: runs the script under a wrapper that preloads a library: as the wrapper
# arranges things, then with the allocator first in LD_PRELOAD, then with it last.
orders() {
    local wrapper=("${@:1:$#-2}") script=${*: -1} order
    "${wrapper[@]}" bash -eo pipefail -c "$script"
    for order in "$LD_PRELOAD:\$LD_PRELOAD" "\$LD_PRELOAD:$LD_PRELOAD"; do
        LD_PRELOAD='' "${wrapper[@]}" bash -c "LD_PRELOAD=$order exec bash -eo pipefail -c \"\$0\"" "$script"
    done
}

# preloading LIBRARY COMMAND...: a wrapper for a library that comes without one.
preloading() {
    LD_PRELOAD=$LD_PRELOAD:$1 "${@:2}"
}

# await COMMAND...: repeats the command until it succeeds.
await() {
    local deadline=$((SECONDS + 60))
    until "$@" >/dev/null 2>&1; do
        ((SECONDS < deadline)) || { echo "gave up waiting for: $*" >&2 && exit 1; }
        sleep 0.05
    done
}

# desktop: starts a private X server and a window manager, which last as long as the job. The server
# listens on an abstract Unix socket alone, and demands a cookie.
desktop() {
    local cookie
    cookie=$(mcookie)
    export XAUTHORITY=$HOME/cookies
    xauth -q add :0 . "$cookie" 2>/dev/null
    Xvfb -displayfd 3 -nolisten tcp -nolisten unix -auth "$XAUTHORITY" -noreset -screen 0 1024x768x24 \
        3>../display >&2 &
    trap 'jobs -p | xargs -r kill 2>/dev/null || true; wait' EXIT
    await test -s ../display
    DISPLAY=:$(<../display)
    export DISPLAY
    xauth -q add "$DISPLAY" . "$cookie"
    openbox --sm-disable --startup "touch $HOME/managed" >&2 &
    await test -e ../managed
}

has_title() {
    xdotool getactivewindow getwindowname | grep -e "$1"
}

is_still() {
    [[ $(xwd -root -silent | cksum) == "$(sleep 0.15 && xwd -root -silent | cksum)" ]]
}

# window TITLE COMMAND...: starts a program, and waits until it has drawn a window with that in its title.
window() {
    "${@:2}" &
    application=$!
    await has_title "$1"
    await is_still
}

# enter TEXT [KEY...]: types into the window.
enter() {
    xdotool type "$1"
    (($# == 1)) || xdotool key "${@:2}"
    await is_still
}

# close: prints the window's title and size, and closes it. The program must then exit with 0.
close() {
    xdotool getactivewindow getwindowname getwindowgeometry | grep -v '^Window [0-9]'
    wmctrl -c :ACTIVE: # the window manager may miss a first key
    wait "$application"
}

# edit TITLE COMMAND...: has an editor open the file `note`, add a word, and save it.
edit() {
    window "$@" note
    enter inserted ctrl+s
    await grep inserted note
    close
    cat note
}
