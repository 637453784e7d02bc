# Espanso matches that run an EspScript on the clipboard. Written by `recmill esp --espanso`.
#
# Espanso hands a trigger's named group to the shell as an environment variable,
# so what is typed is never read as shell code.

matches:
  - label: "recmill esp: paste the result"
    regex: '!(?P<script>SCRIPT);'
    force_mode: clipboard
    vars:
      - {name: answer, type: shell, inject_vars: false, params: {shell: sh, cmd: COMMAND}}
    replace: '{{answer}}'

  - label: "recmill esp: type the result"
    regex: '@(?P<script>SCRIPT);'
    force_mode: keys
    vars:
      - {name: answer, type: shell, inject_vars: false, params: {shell: sh, cmd: COMMAND}}
    replace: '{{answer}}'
