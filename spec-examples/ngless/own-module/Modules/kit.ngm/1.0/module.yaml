name: kit
version: '1.0'
functions:
  - nglName: tally
    arg0: ./tally.sh
    arg1: {atype: readset}
    additional:
      - {name: label, atype: str, required: true}
    return: {rtype: counts, name: output, extension: tsv}
