"""The installer in a scratch root, with stand-ins for pip's slow work and for a running systemd.

A version is a word that the stand-in for emoedge acts out, or the path of a real emoedge.
"""

import os
import subprocess

from tests.support.needs import ROOT

SCRIPT = ROOT / "systemd/install.sh"

STAND_INS = r"""
source "$1" && shift
is_live() { true; }
systemctl() {
    case $* in
    *--root=*) command systemctl "$@" ;;
    is-active*) echo "${SERVICE:-active}" ;;
    *bluetooth | *journal*) echo "$*" >>"$root/restarted" ;;
    restart*)
        "$command" --version >>"$root/started"
        [[ $(tail -n 1 "$root/started") != *$VERSION ]] || (cd "$state" && eval "${ON_START:-}")
        [[ $(tail -n 1 "$root/started") != *crashes* ]] ;;
    esac
}
build() {
    [[ $VERSION != unbuildable ]] || fail "pip failed"
    [[ $VERSION != interrupted ]] || kill -TERM $$
    mkdir "$release/bin"
    if [[ $VERSION == /* ]]; then ln -s "$VERSION" "$release/bin/emoedge" && return; fi
    cat >"$release/bin/emoedge" <<END
#!/bin/sh
case "\$1 $VERSION" in
--version*) echo "emoedge $VERSION" ;;
"check-config fussy") exit 2 ;;
*) id -u && echo "\$EMOEDGE_STATE_DIR" && echo "\$*" ;;
esac
END
    chmod 755 "$release/bin/emoedge"
}
main "$@"
"""


class Machine:
    def __init__(self, root):
        self.root = root
        self.config = root / "etc/emoedge/emoedge.toml"
        self.state = root / "var/lib/emoedge"
        self.unit = root / "etc/systemd/system/emoedge.service"
        self.enabled = root / "etc/systemd/system/multi-user.target.wants/emoedge.service"

    def install(self, version, *options, status=0, **environment):
        done = subprocess.run(
            ["bash", "-c", STAND_INS, "bash", SCRIPT, "--root", self.root, *options],
            env={**os.environ, "VERSION": version, **environment},
            capture_output=True,
            text=True,
        )
        assert done.returncode == status, done.stderr
        return done

    def emoedge(self, *arguments):
        command = [self.root / "usr/local/bin/emoedge", *arguments]
        return subprocess.check_output(command, text=True).splitlines()

    def started(self):
        return (self.root / "started").read_text().replace("emoedge", "").split()

    def assert_only_version(self, version):
        assert self.emoedge("--version") == [f"emoedge {version}"]
        assert len(list((self.root / "opt/emoedge/releases").iterdir())) == 1
        assert self.enabled.is_symlink()

    def assert_data_kept(self):
        assert self.config.read_text() == "edited"
        assert (self.state / "marks").read_text() == "precious"
