# EspScript for Espanso. Save this as match/espscript.yml in the folder that `espanso path config` prints.
# Copy some text, type a script such as !f w | l; and the result takes the script's place.
# The script reaches recmill in a variable, so the shell never reads it.
matches:
  - regex: '!(?P<cmd>[^ !?;\\](?:[^;\\]|\\+[^\\])*);'
    replace: "{{result}}"
    vars:
      - name: result
        type: shell
        params:
          shell: sh
          cmd: COMMAND

  # With @ in place of !, the result is typed, for programs that do not take a paste.
  - regex: '@(?P<cmd>[^ !?;\\](?:[^;\\]|\\+[^\\])*);'
    replace: "{{result}}"
    force_mode: keys
    vars:
      - name: result
        type: shell
        params:
          shell: sh
          cmd: COMMAND
