# SPDX-License-Identifier: MIT
# shellcheck shell=bash
# Completion for buddyctl. The commands and options come from its own help.

_buddyctl() {
	local cur=${COMP_WORDS[COMP_CWORD]} prev=${COMP_WORDS[COMP_CWORD - 1]} words=

	if ((COMP_CWORD == 1)); then
		words=$("$1" --help | sed -n '/^Commands:/,/^$/s/^  \([a-z]*\) .*/\1/p')
	elif [[ $prev == --policy ]]; then
		words="exact classic"
	elif [[ $prev == --cache ]]; then
		words="wb wc uc"
	elif [[ $prev == --cgroup-limit ]]; then
		words=memory.max
	elif [[ $prev == --user ]]; then
		words=$(compgen -u)
	elif [[ $prev == --device ]]; then
		words=$(command ls /sys/bus/pci/devices 2>/dev/null)
	elif [[ $cur == -* ]]; then
		words=$("$1" "${COMP_WORDS[1]}" --help 2>/dev/null | sed -n 's/^  \(--[a-z-]*\).*/\1/p')
	elif [[ $prev != --svg && $prev != --output && ${COMP_WORDS[1]} != plan ]]; then
		words=$(command ls /sys/class/buddypool 2>/dev/null)
	fi
	mapfile -t COMPREPLY < <(compgen -W "$words" -- "$cur")
}

complete -o default -F _buddyctl buddyctl
