#!/bin/bash
# Installs, upgrades or removes the emoedge service. docs/deployment.md describes it.
set -euo pipefail
umask 022
BEGIN='# Added by emoedge.' END='# End of what emoedge added.'

usage() {
    cat <<'END'
usage: sudo systemd/install.sh [OPTION]...

Installs emoedge from this folder as a service, and prints a code with which a manager's
phone sets up the rest. Run it again to upgrade: data and configuration are kept, and if
the new version fails the old one stays.

  --relay        make this machine a relay, which lends its radio to a base unit
  --lsl          add Lab Streaming Layer support, now and at later upgrades
  --python FILE  the Python to use, 3.11 or later (default: /usr/bin/python3)
  --uninstall    remove the program; keep data and configuration
  --purge        with --uninstall: also delete all data and configuration
  --root FOLDER  work under this folder instead of /, and start nothing
END
}

say() { echo "install.sh: $*" >&2; }
refuse() { say "$*" && exit 2; }
fail() { say "$*" && exit 1; }

read_arguments() {
    root='' python=/usr/bin/python3 lsl=false relay=false uninstall=false purge=false
    while (($#)); do
        case $1 in
        --root=* | --python=*) set -- "${1%%=*}" "${1#*=}" "${@:2}" && continue ;;
        --root | --python)
            [[ -n ${2:-} ]] || refuse "$1 needs a path; see --help"
            if [[ $1 == --root ]]; then root=$(realpath -m -- "$2"); else python=$2; fi
            shift
            ;;
        --lsl) lsl=true ;;
        --relay) relay=true ;;
        --uninstall) uninstall=true ;;
        --purge) purge=true ;;
        -h | --help) usage && exit ;;
        *) refuse "there is no option '$1'; see --help" ;;
        esac
        shift
    done
    root=${root%/}
    if $purge && ! $uninstall; then refuse "--purge goes only with --uninstall; see --help"; fi
    [[ -n $root ]] || ((EUID == 0)) || refuse "this needs root; put sudo before it"
    source=$(dirname "$(dirname "$(realpath -- "${BASH_SOURCE[0]}")")")
    home=$root/opt/emoedge
    etc=$root/etc/emoedge
    state=$root/var/lib/emoedge
    copies=$state/before-upgrade
    unit=$root/etc/systemd/system/emoedge.service
    command=$root/usr/local/bin/emoedge
    rule=$root/etc/udev/rules.d/70-emoedge.rules
    bluez_conf=$root/etc/bluetooth/main.conf
    journal_conf=$root/etc/systemd/journald.conf.d/45-emoedge.conf
}

# Whether there is a service manager to talk to. A chroot or a scratch root has none.
is_live() { [[ -z $root && -d /run/systemd/system ]]; }

flush() { [[ -n $root ]] || sync --file-system "$home"; }

check_machine() {
    "$python" -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null ||
        refuse "$python: it is not Python 3.11 or later; name one with --python"
    "$python" -c 'import sys; sys.exit(sys.maxsize < 2**32)' ||
        refuse "$python: it is 32-bit; install the 64-bit Raspberry Pi OS"
    [[ -f $source/pyproject.toml ]] ||
        refuse "$source: it is not emoedge's folder; run this script from a whole copy"
    [[ ! -e $home/current/as-relay ]] || relay=true
    if $relay && [[ ! -e $home/current/as-relay ]]; then
        # A relay is in reach of anyone, and nobody would see or erase what stayed on it.
        [[ ! -e $home/current && -z $(ls -A "$state/wearers" 2>/dev/null) ]] ||
            refuse "this is an appliance; move its wearers and purge it first, as docs/relays.md says"
    fi
}

add_system_packages() {
    [[ -z $root ]] && command -v apt-get >/dev/null || return 0
    local missing=() package
    for package in bluez python3-systemd python3-venv; do
        [[ $(dpkg-query -Wf '${db:Status-Status}' "$package" 2>/dev/null) == installed ]] ||
            missing+=("$package")
    done
    ((${#missing[@]})) || return 0
    say "installing ${missing[*]}"
    { apt-get -qq update && DEBIAN_FRONTEND=noninteractive apt-get -qqy install "${missing[@]}"; } >&2 ||
        say "apt-get could not install ${missing[*]}; going on without"
}

add_user_and_folders() {
    mkdir -p "$etc" "$state" "${unit%/*}" "${command%/*}"
    systemd-sysusers --root="${root:-/}" --inline \
        'u emoedge - "emoedge service" /var/lib/emoedge' 'm emoedge bluetooth'
    if ! $relay && [[ ! -e $etc/emoedge.toml ]]; then
        install -m 640 "$source/systemd/emoedge.toml" "$etc/emoedge.toml"
    fi
    if ((EUID == 0)); then
        local ids
        ids=$(awk -F: '$1 == "emoedge" { print $3 ":" $4 }' "$root/etc/passwd")
        chown -hR "$ids" "$state/"
        chown "0:${ids#*:}" "$etc"
        $relay || chown "0:${ids#*:}" "$etc/emoedge.toml"
    fi
    chmod 700 "$state"
    chmod 2750 "$etc" # a password put here gets the service's group, and is hidden from others
}

# Raspberry Pi OS blocks every radio until Wi-Fi has a country, and exempts only some on-board ones.
unblock_bluetooth() {
    install -D -m 644 "$source/systemd/emoedge.rules" "$rule" # for adapters that come later
    [[ -z $previous ]] || return 0                            # someone may have meant a block
    local radio
    for radio in "$root"/sys/class/rfkill/*; do
        [[ -f $radio/soft && $(<"$radio/type") == bluetooth && $(<"$radio/soft") == 1 ]] || continue
        say "unblocking the Bluetooth adapter $(<"$radio/name")"
        echo 0 >"$radio/soft" || say "it stays blocked; run 'sudo rfkill unblock bluetooth'"
    done
}

# Linux ends a link after 0.42 s without an answer. This gives it the 3 s of `silence_timeout`.
# BlueZ reads only this one file, so the lines go there, unless it has a timeout of its own.
lengthen_link_timeout() {
    [[ -f $bluez_conf ]] || return 0
    ! grep -q '^\s*ConnectionSupervisionTimeout\s*=' "$bluez_conf" || return 0
    say "setting ConnectionSupervisionTimeout in $bluez_conf, and restarting Bluetooth"
    # A section may come twice. The empty line ends a last line that has no end.
    printf '\n%s\n[LE]\nConnectionSupervisionTimeout=300\n%s\n' "$BEGIN" "$END" >>"$bluez_conf"
    if is_live; then systemctl try-restart bluetooth || say "Bluetooth did not restart"; fi
}

# Raspberry Pi OS 13 keeps the journal in memory, so a restart would erase the log of the fault.
keep_journal() {
    [[ -f $root/usr/lib/systemd/journald.conf.d/40-rpi-volatile-storage.conf ]] || return 0
    [[ ! -e $journal_conf ]] || return 0
    say "keeping the journal on the card from now on"
    mkdir -p "${journal_conf%/*}"
    printf '# Installed by emoedge.\n[Journal]\nStorage=persistent\n' >"$journal_conf"
    if is_live; then systemctl restart systemd-journald systemd-journal-flush || true; fi
}

pip_install() { "$release/bin/python" -m pip install --quiet --disable-pip-version-check "$@" >&2; }
imports() { "$release/bin/python" -I -c "import $1" 2>/dev/null; }

build() {
    say "building the new version, which can take several minutes"
    "$python" -m venv "$release" >&2 || fail "$python cannot make an environment; install python3-venv"
    local extras=''
    if $lsl; then extras='[lsl]'; fi
    # pip compiles the bytecode, which the service could not write for itself.
    pip_install --compile --only-binary :all: "$source$extras" ||
        fail "pip failed; check the network, the clock and the free space, and run this again"
    if [[ -f $etc/requirements.txt ]]; then
        pip_install --compile --requirement "$etc/requirements.txt" ||
            fail "$etc/requirements.txt: pip cannot install it; correct it and run this again"
    fi
    add_systemd_python || say "systemd-python is not available; the journal will get plain lines"
    [[ -z $extras ]] || add_liblsl || fail "no liblsl works here; see docs/troubleshooting.md"
}

add_scripts() {
    cp "$source/systemd/emoedge.service" "$source/systemd/install.sh" "$release"
    if $relay; then
        touch "$release/as-relay"
        sed -i -e 's|^\(ExecStart=.*emoedge\) run .*|\1 relay run|' -e '/^ExecReload=/d' \
            -e '/^ReadWritePaths=/d' "$release/emoedge.service"
    fi
    if $lsl; then
        touch "$release/with-lsl"
        cat >>"$release/emoedge.service" <<'END'

[Unit]
# liblsl lists the network's interfaces only once, so they must have their addresses by then.
Wants=network-online.target
After=network-online.target
END
    fi
    local script quoted="'${root//\'/\'\\\'\'}'"
    script=$(<"$source/systemd/command.sh")
    printf '%s\n' "${script/$'\nroot=\n'/$'\n'root="$quoted"$'\n'}" >"$release/command.sh"
}

add_systemd_python() {
    # It has no wheels. Debian's build of it saves needing a compiler.
    local debians site
    if debians=$("$python" -I -c 'import systemd.journal; print(systemd.__path__[0])' 2>/dev/null); then
        site=$("$release/bin/python" -I -c 'import site; print(site.getsitepackages()[0])')
        ln -sT "$debians" "$site/systemd"
    else
        pip_install systemd-python 2>/dev/null
    fi
    imports systemd.journal
}

add_liblsl() {
    imports pylsl && return
    # pylsl brings no liblsl on ARM. The wheel of mne-lsl has one.
    pip_install --no-deps --only-binary :all: --target "$release/liblsl" mne-lsl || return
    local library
    library=$(find "$release/liblsl" -name 'liblsl*.so*' -print -quit)
    echo "PYLSL_LIB=\"$library\"" >"$release/environment"
    PYLSL_LIB=$library imports pylsl
}

rehearse() {
    # As the service's user and with its models, but before anything points to this release.
    local script
    script=$(<"$release/command.sh")
    sh -c "${script/opt\/emoedge\/current/opt/emoedge/releases/${release##*/}}" emoedge check-config >&2 ||
        fail "the new version does not accept the configuration; correct it and run this again"
}

activate() {
    ln -sfn "releases/${1##*/}" "$home/next"
    mv -T "$home/next" "$home/current"
    install -m 644 "$1/emoedge.service" "$unit.new" && mv "$unit.new" "$unit"
    install -m 755 "$1/command.sh" "$command.new" && mv "$command.new" "$command"
    flush
    if is_live; then systemctl daemon-reload; fi
}

# A store that is erased and made anew is another file, and must not get the old one's copy.
copy_of() { echo "$copies/$(stat -c %i-%W -- "$1")"; }

# The new version migrates each wearer's store as it starts, and the old one then refuses it.
copy_stores() {
    rm -rf -- "$copies"
    mkdir "$copies"
    chown --reference="$state/" "$copies"
    local store
    for store in "$state"/wearers/*/wearer.db; do
        [[ ! -f $store ]] || cp -aT -- "${store%/*}" "$(copy_of "$store")" || return
    done
}

put_back_stores() {
    local store copy
    for store in "$state"/wearers/*/wearer.db; do
        [[ -f $store ]] || continue
        copy=$(copy_of "$store")
        # These four bytes of an SQLite file are the version of its schema.
        cmp --silent --ignore-initial=60 --bytes=4 -- "$store" "$copy/wearer.db"
        (($? == 1)) || continue
        say "putting back a wearer's store, which the new version had migrated"
        sync --file-system "$copy"
        rm -f -- "$store-journal"
        mv -f -- "$copy"/* "${store%/*}"
    done
}

# Runs however the script ends, until the new version has proved itself.
back_out() {
    set +e
    if [[ $(readlink -f "$home/current") == "$(readlink -f "$release")" ]]; then
        [[ -n $previous ]] || return # a first installation stays, for `emoedge doctor`
        if is_live; then systemctl stop emoedge; fi
        if $copied; then put_back_stores; fi
        rm -rf -- "$copies"
        activate "$previous"
        if is_live; then systemctl restart emoedge; fi
    fi
    rm -rf -- "$release"
    [[ -z $previous ]] || say "the version that was installed stays in place"
}

install_or_upgrade() {
    check_machine
    add_system_packages
    mkdir -p "$home/releases"
    exec 9<"$home"
    flock --nonblock 9 || fail "another installation is under way; wait for it to end"
    add_user_and_folders
    previous=$(realpath -qe "$home/current" || true)
    [[ ! -e $home/current/with-lsl ]] || lsl=true
    release=$(mktemp -d "$home/releases/$(date -u +%Y%m%d)-XXXX")
    copied=false
    trap back_out EXIT
    trap 'exit 130' INT TERM HUP
    chmod 755 "$release"
    build
    add_scripts
    $relay || rehearse
    flush # before anything points to it, in case the power fails
    local wanted=true
    # An upgrade must not set going what someone has switched off.
    if [[ -n $previous ]] && is_live && [[ $(systemctl is-active emoedge) == inactive ]]; then
        wanted=false
        say "the service was stopped, and stays so until 'sudo systemctl start emoedge'"
    fi
    unblock_bluetooth
    keep_journal
    activate "$release"
    [[ -n $previous ]] || systemctl --quiet --root="${root:-/}" enable emoedge.service
    if $wanted && is_live && [[ -n $previous ]]; then
        systemctl stop emoedge
        copy_stores || fail "the wearers' stores cannot be copied; make room, and run this again"
        copied=true
    fi
    lengthen_link_timeout # only now, since its restart also ends a lock-out by the old version
    if $wanted && is_live; then
        systemctl restart emoedge || fail "the service did not start; see 'journalctl -u emoedge'"
    fi
    trap - EXIT
    rm -rf -- "$copies"
    find "$home/releases" -mindepth 1 -maxdepth 1 ! -name "${release##*/}" -exec rm -rf -- {} +
    echo "$("$command" --version) is installed."
    if $relay; then
        [[ -e $state/relay.json ]] ||
            echo "Ask the manager for a relay's code, and run: sudo emoedge relay join URL CODE"
        return
    fi
    "$command" access invite Manager --role manager --first ||
        say "no code was made; run 'sudo emoedge access invite Manager --role manager'"
}

remove() {
    if [[ -e $unit ]]; then
        if is_live; then systemctl stop emoedge; fi
        systemctl --quiet --root="${root:-/}" disable emoedge.service
    fi
    rm -rf -- "$unit" "$command" "$rule" "$journal_conf" "$home"
    if [[ -f $bluez_conf ]]; then sed -i "/^$BEGIN\$/,/^$END\$/d" "$bluez_conf"; fi
    if $purge; then
        rm -rf -- "$etc" "$unit.d"
        if [[ -d $state ]]; then
            find "$state/" -mindepth 1 -delete
            rmdir "$state" 2>/dev/null || true # it may be a link or a mount point
        fi
        if ((EUID == 0)) && grep -qs '^emoedge:' "$root/etc/passwd"; then
            userdel ${root:+--prefix "$root"} emoedge || say "the user emoedge remains"
        fi
        echo "emoedge is removed, with its data and configuration."
    else
        echo "emoedge is removed. Its data stay in $state, and its configuration in $etc."
    fi
    if is_live; then systemctl daemon-reload; fi
}

main() {
    read_arguments "$@"
    if $uninstall; then remove; else install_or_upgrade; fi
}

if [[ ${BASH_SOURCE[0]} == "$0" ]]; then main "$@"; fi
