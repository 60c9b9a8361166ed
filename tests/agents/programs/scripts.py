"""Programs in sh, which start in a millisecond."""

from pathlib import Path

SCRIPT = """#!/bin/sh
{first}
while read -r line; do
    case $line in
    '{{"type":"hello"'*) echo '{hello}' ;;
    '{{"type":"start"'*)
        name=${{line#*'"name":"'}}; name=${{name%%'"'*}}
        seed=${{line#*'"seed":'}}; seed=${{seed%%,*}}
        {start}
        echo '{{}}' ;;
    *)
        k=${{line#*'"iteration":'}}; k=${{k%%,*}}; more=
        {step}
        echo "{{\\"iteration\\":$k$more}}" ;;
    esac
done
{last}
"""
BOTH = '{"user":true,"station":true}'


def script(file="node.sh", *, hello='{"user":true}', first="", start="", step="", last="", **keys):
    """Write one, and return the `[game]` keys for it. `step` may add keys to its answer by way of `more`."""
    path = Path(file)
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(SCRIPT.format(hello=hello, first=first, start=start, step=step, last=last))
    path.chmod(0o755)
    return {"policy": f"exec:./{file}", **keys}


def once(name, iteration, commands):
    return f'if [ "$name $k" = "{name} {iteration}" ]; then {commands}; fi'


def power(text):
    return f'more=",\\"power_w\\":{text}"'
