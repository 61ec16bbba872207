#!/bin/sh
# Installs the bundle that holds this script, or goes back to the version before.
#
# A version is a folder of /opt/swellsmooth/versions, with a link to the one before it. Nothing
# points to a new folder until it is whole and on disk, and one rename of `current` switches to it.
set -eu
umask 022

usage="usage: install.sh [--rollback] [--root DIR]
  --rollback  go back to the version before
  --root DIR  work under DIR, and leave systemd and udev alone"

fail() {
    echo "install.sh: error: $1" >&2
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
put() {
    mkdir -p "$(dirname "$2")"
    cp "$1" "$2.new"
    sync
    mv -f "$2.new" "$2"
}

put_once() {
    [ -e "$2" ] || put "$1" "$2"
}

# Make version $1 the current one. Fails if the service does not come up on it.
switch_to() {
    rm -f "$home/current.new" &&
        ln -s "versions/$1" "$home/current.new" &&
        sync &&
        mv -fT "$home/current.new" "$home/current" &&
        put "$home/current/swellsmooth.service" "$root/etc/systemd/system/swellsmooth.service" &&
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
        before=$(version_at "$home/current/previous") # A repeat is no step to roll back.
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

    put_once "$folder/settings.env" "$root/etc/swellsmooth/settings.env"
    put_once "$folder/99-swellsmooth.rules" "$root/etc/udev/rules.d/99-swellsmooth.rules"
    if [ -z "$root" ]; then
        { udevadm control --reload && udevadm trigger --subsystem-match=tty; } ||
            echo "install.sh: udev did not answer, so /dev/swellsmooth may be missing." >&2
    fi

    if ! switch_to "$new"; then
        [ -z "$old" ] || switch_to "$old" || true
        fail "the new version did not start${old:+, so $old is back}. See journalctl -u swellsmooth."
    fi
    for folder in "$home"/versions/*; do
        case $(basename "$folder") in "$new" | "$before") ;; *) rm -rf "$folder" ;; esac
    done
    echo "Installed $new."
    if grep -q '^[^#]*--dry-run' "$root/etc/swellsmooth/settings.env"; then
        echo "This is a dry run. To go live, edit $root/etc/swellsmooth/settings.env."
    fi
}

rollback() {
    before=$(version_at "$home/current/previous")
    [ -n "$before" ] || fail "there is no version before this one."
    verify "$home/versions/$before"
    switch_to "$before" || fail "$before did not start. See journalctl -u swellsmooth."
    echo "Rolled back to $before."
}

action=install
root=
while [ $# -gt 0 ]; do
    case $1 in
    --rollback) action=rollback ;;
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
# SYSTEMCTL names a program to call in its place, under --root too.
systemctl=${SYSTEMCTL:-}
if [ -z "$root" ]; then
    [ "$(id -u)" = 0 ] || fail "run this as root, or give --root DIR."
    systemctl=${systemctl:-systemctl}
fi
"$action"
