#!/bin/sh
# The guest's first process. It runs each line that comes over the second serial port, and answers
# with the output and then "status N". It turns the guest off after $1 seconds.
/bin/busybox --install -s /bin
mount -t proc proc /proc
mount -t sysfs sysfs /sys
mount -t devtmpfs devtmpfs /dev
for module in /modules/*; do
    insmod "$module"
done

(sleep "$1" && poweroff -f) &

exec </dev/ttyS1 >/dev/ttyS1
stty raw -echo
echo "status 0"
while read -r line; do
    eval "$line" </dev/null
    echo "status $?"
done
