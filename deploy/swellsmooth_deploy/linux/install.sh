#!/bin/sh
# Installs the bundle that holds this script, or goes back to the version before.
#
# A version is a folder of /opt/swellsmooth/versions, with a link to the one before it. Nothing
# points to a new folder until it is whole and on disk, and one rename of `current` switches to it.
set -eu
umask 022
trap '' HUP PIPE # A dropped login must not interrupt an update before it is checked.

start_s=@START_S@ # How long this version's devices may take to start, by their profiles.
usual_wait_s=30

usage="usage: install.sh [--rollback] [--wait S] [--hold S] [--root DIR]
  --rollback  go back to the version before
  --wait S    how long a version may take to be in control (default $((usual_wait_s + start_s)))
  --hold S    how long it must then stay in control (default 15)
  --root DIR  work under DIR, and leave systemd and udev alone"

say() {
    echo "$1" || true
}

fail() {
    say "install.sh: error: $1" >&2
    exit "${2:-1}"
}

# Refuse folder $1 unless its files are whole and its runtime can read its policy on this machine.
verify() {
    (cd "$1" && sha256sum -c SHA256SUMS) >/dev/null ||
        fail "$1 is damaged, so nothing was changed. Copy the bundle again."
    python3 -I -S "$1/swellsmooth-runtime.pyz" inspect "$1/policy.msgpack" >/dev/null ||
        fail "$1 does not run here, so nothing was changed."
}

# Copy file $1 to $2, whole or not at all.
copy_atomically() {
    mkdir -p "$(dirname "$2")"
    cp "$1" "$2.new"
    sync
    mv -f "$2.new" "$2"
}

copy_if_absent() {
    [ -e "$2" ] || copy_atomically "$1" "$2"
}

# Make version $1 the current one. Fails if the service does not come up on it.
switch_to() {
    switched_at=$(date +%s)
    rm -f "$home/current.new" &&
        ln -s "versions/$1" "$home/current.new" &&
        sync &&
        mv -fT "$home/current.new" "$home/current" &&
        copy_atomically "$home/current/swellsmooth.service" \
            "$root/etc/systemd/system/swellsmooth.service" &&
        sync &&
        restart
}

restart() {
    [ -z "$systemctl" ] || {
        "$systemctl" daemon-reload &&
            "$systemctl" enable --quiet swellsmooth &&
            "$systemctl" restart swellsmooth
    }
}

# Read the service's $pid and $status, and $control: 2 by its policy, 1 in fallback, else 0.
read_status() {
    shown=
    [ -z "$systemctl" ] ||
        shown=$("$systemctl" show -p ActiveState -p MainPID -p StatusText swellsmooth) || true
    pid=$(property MainPID)
    status=$(property ActiveState)
    if [ "$status" = active ]; then
        status=$(property StatusText)
    elif [ -n "$status" ]; then
        status="the service is not running ($status)" # StatusText may still say "policy".
    fi
    case ${status#dry run: } in
    policy*) control=2 ;;
    fallback*) control=1 ;;
    *) control=0 ;;
    esac
}

property() {
    printf '%s\n' "$shown" | sed -n "s/^$1=//p"
}

# Succeeds once one process has had control $1, or better, for $2 seconds in a row. It has the
# usual time to get there, and $3 seconds more.
await_control() {
    waited=0 held=0 holder='' limit=${wait_s:-$((usual_wait_s + ${3:-0}))}
    while read_status && [ -n "$pid" ]; do
        if [ "$control" -lt "$1" ] || [ "$pid" != "$holder" ]; then
            [ "$waited" -le "$limit" ] || return 1
            held=0 holder=$pid
        fi
        [ "$control" -lt "$1" ] || [ "$held" -lt "$2" ] || return 0
        [ "$waited" != 2 ] || say "Watching it, with $limit s to take control. Its status: $status"
        sleep 1
        waited=$((waited + 1)) held=$((held + 1))
    done
    return 1
}

# Switch to version $1. Fails, and sets $outcome, unless it has control $needed for $2 seconds.
try_version() {
    if ! switch_to "$1"; then
        read_status
        outcome="did not start$(diagnostics)"
        return 1
    elif [ "$needed" = 0 ]; then
        await_control 2 0 || true # There was no control to lose, so this is only to report.
    elif ! await_control "$needed" "$2" "$(current_start_s)"; then
        outcome="started, but did not take control and keep it$(diagnostics)"
        return 1
    fi
}

current_start_s() {
    sed -n 's/^start_s=\([0-9]*\).*/\1/p' "$home/current/install.sh"
}

# The status, and what the controller has logged since the switch.
diagnostics() {
    printf '.\n'
    [ -z "$status" ] || printf '  status: %s\n' "$status"
    journalctl -q -t swellsmooth --since "@$switched_at" -o cat 2>/dev/null |
        uniq | tail -n 6 | sed 's/^/  log: /'
}

report() {
    if [ "$control" = 2 ]; then
        say "Its status: $status"
    elif [ -n "$pid" ]; then
        say "Its policy is not in control$(diagnostics)"
    fi
}

# The version that link $1 leads to, if it leads anywhere.
version_at() {
    [ ! -d "$1" ] || basename "$(readlink "$1")"
}

install() {
    bundle=$(cd "$(dirname "$0")" && pwd -P)
    verify "$bundle"
    old=$(version_at "$home/current")
    before=$old
    if cmp -s "$bundle/SHA256SUMS" "$home/current/SHA256SUMS"; then
        before=$(version_at "$home/current/previous") # A reinstall keeps the rollback target.
    fi

    mkdir -p "$home/versions"
    folder=$(mktemp -d "$home/versions/$(sha256sum <"$bundle/SHA256SUMS" | cut -c1-12)-XXXXXX")
    new=$(basename "$folder")
    while read -r _ name; do
        cp "$bundle/$name" "$folder/"
    done <"$bundle/SHA256SUMS"
    cp "$bundle/SHA256SUMS" "$folder/"
    chmod -R a+rX "$folder"
    verify "$folder"
    [ -z "$before" ] || ln -s "../$before" "$folder/previous"

    copy_if_absent "$folder/settings.env" "$settings"
    copy_if_absent "$folder/99-swellsmooth.rules" \
        "$root/etc/udev/rules.d/99-swellsmooth.rules"
    if [ -z "$root" ]; then
        { udevadm control --reload && udevadm trigger --subsystem-match=tty; } ||
            say "install.sh: udev did not answer, so /dev/swellsmooth may be missing." >&2
    fi

    link=$(grep '^SWELLSMOOTH_LINK=' "$settings") || true
    if [ -e "$folder/device.toml" ] && ! grep -qxF "$link" "$folder/settings.env"; then
        say "The link is not the bundle's, but that of $settings: ${link#*=}"
    fi

    read_status
    needed=$control
    trap 'fail "interrupted, so no version has been judged. $(version_at "$home/current") is current.
See systemctl status swellsmooth." 130' INT TERM
    [ "$needed" = 0 ] || say "Switching to $new. It must stay in control for $hold_s s."
    if ! try_version "$new" "$hold_s"; then
        failure="the new version $outcome"
        [ -n "$old" ] || fail "$failure
There is no version to go back to, and nothing controls the converter."
        try_version "$old" 0 || fail "$failure
Going back failed too, so see to the converter: $old $outcome"
        fail "$failure
Rolled back to $old.
$(report)"
    fi
    for folder in "$home"/versions/*; do
        case $(basename "$folder") in "$new" | "$before") ;; *) rm -rf "$folder" ;; esac
    done
    say "Installed $new."
    report
    if grep -q '^[^#]*--dry-run' "$settings"; then
        say "This is a dry run. To go live, edit $settings."
    fi
}

rollback() {
    before=$(version_at "$home/current/previous")
    [ -n "$before" ] || fail "there is no version before this one."
    verify "$home/versions/$before"
    read_status
    needed=$control
    try_version "$before" 0 || fail "going back failed, so see to the converter: $before $outcome"
    say "Rolled back to $before."
    report
}

seconds() {
    case ${2:-} in "" | *[!0-9]*) fail "$1 needs a whole number of seconds." 2 ;; esac
    echo "$2"
}

action=install
root=
wait_s=
hold_s=15
while [ $# -gt 0 ]; do
    case $1 in
    --rollback) action=rollback ;;
    --wait)
        wait_s=$(seconds "$@")
        shift
        ;;
    --hold)
        hold_s=$(seconds "$@")
        shift
        ;;
    --root)
        [ -n "${2:-}" ] || fail "--root needs a folder." 2
        root=$2
        shift
        ;;
    -h | --help)
        echo "$usage"
        exit
        ;;
    *) fail "unknown argument $1.
$usage" 2 ;;
    esac
    shift
done

home=$root/opt/swellsmooth
settings=$root/etc/swellsmooth/settings.env
# SYSTEMCTL names a program to call in its place, under --root too.
systemctl=${SYSTEMCTL:-}
if [ -z "$root" ]; then
    [ "$(id -u)" = 0 ] || fail "run this as root, or give --root DIR."
    systemctl=${systemctl:-systemctl}
fi
"$action"
