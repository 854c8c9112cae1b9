#!/bin/bash
# Makes the root in FOLDER a Pi as it might come to the installer, and adds the tests' way in.
set -euo pipefail
root=$1
cd "$root"

echo ward-a >etc/hostname
echo '127.0.0.1 localhost ward-a broker.local' >etc/hosts
: >etc/resolv.conf
mkdir -p srv/share
printf '[global]\nno-index = true\nfind-links = /srv/share/wheels\n' >etc/pip.conf
ln -sf /srv/share/inside/sitecustomize.py etc/python3.13/sitecustomize.py

# As on Raspberry Pi OS, every radio starts blocked, and the first user has sudo.
echo 'options rfkill default_state=0' >etc/modprobe.d/rfkill_default.conf
echo hci_uart >etc/modules-load.d/bluetooth.conf
# Its journal is kept in memory, too.
mkdir -p usr/lib/systemd/journald.conf.d
printf '[Journal]\nStorage=volatile\n' >usr/lib/systemd/journald.conf.d/40-rpi-volatile-storage.conf
systemd-sysusers --root="$root" --inline 'u pi 1000 - /home/pi /bin/bash'
install -d -o 1000 -g 1000 -m 700 home/pi
echo 'pi ALL=(ALL) NOPASSWD: ALL' >etc/sudoers.d/pi

cat >etc/systemd/system/agent.service <<'END'
[Unit]
DefaultDependencies=no
[Service]
ExecStart=sh -c 'mount -r /dev/vdb /srv/share; exec python3 -IS /srv/share/inside/agent.py /dev/vport*p3'
[Install]
WantedBy=multi-user.target
END
# A UART adapter, as a Pi's own is. Stopping the unit unplugs it.
cat >etc/systemd/system/adapter@.service <<'END'
[Unit]
Before=bluetooth.service
[Service]
ExecStart=btattach -B /dev/hvc%i -P h4
[Install]
WantedBy=multi-user.target
END
systemctl --quiet --root="$root" enable agent.service adapter@0.service
systemctl --quiet --root="$root" disable systemd-timesyncd.service
echo 0123456789abcdef0123456789abcdef >etc/machine-id

# Under emulation each unit costs a second at every boot. These have no bearing on emoedge.
systemctl --quiet --root="$root" mask {getty,timers}.target {serial-getty@,modprobe@}.service \
    {e2scrub_reap,ldconfig,kmod-static-nodes}.service {dev-hugepages,dev-mqueue}.mount \
    sys-{fs-fuse-connections,kernel-{config,debug,tracing}}.mount \
    systemd-{firstboot,hwdb-update,logind,binfmt,pstore,random-seed,sysctl,sysusers}.service \
    systemd-{remount-fs,user-sessions,update-done,journal-catalog-update}.service \
    systemd-{tmpfiles-setup-dev,tmpfiles-setup-dev-early,udev-load-credentials}.service
mkdir -p etc/systemd/system-generators etc/systemd/system/{mosquitto,systemd-udev-trigger}.service.d
for generator in usr/lib/systemd/system-generators/*; do
    ln -sf /dev/null "etc/systemd/system-generators/${generator##*/}"
done
cat >etc/systemd/system/systemd-udev-trigger.service.d/few.conf <<'END'
[Unit]
After=systemd-modules-load.service
[Service]
ExecStart=
ExecStart=udevadm trigger --action=add /sys/class/misc/rfkill
END
cat >etc/systemd/system/mosquitto.service.d/few.conf <<'END'
[Service]
ExecStartPre=
ExecStartPre=install -d -m 740 -o mosquitto -g mosquitto /var/log/mosquitto /run/mosquitto
END
