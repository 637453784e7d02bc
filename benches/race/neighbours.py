"""Jobs of the same kinds as the workloads. One that costs twice as much for each byte is a cliff."""

from __future__ import annotations

from workloads import ngless

Neighbour = tuple[str, str, str]  # what differs; its input and its command, where those do


def other_data(stem: str) -> list[Neighbour]:
    return [("2 KB lines", f"long.{stem}", ""), ("CR LF", f"crlf.{stem}", "")]


def summed(condition: str) -> str:
    return f"""{{}} if "{condition}" then set '#0+=word(10)' endif eof print '#0' 1"""


def searched(pattern: str) -> str:
    return f"""{{}} if "rsearch(record(),'{pattern}')" then 1-* 1 endif"""


def looped(body: str) -> str:
    return f"{{}} set '#0:=0;#1:=field(3)' while '#0<100' do set '#0+=1' {body} done print '#1' 1"


def trimmed(source: str, *block: str) -> str:
    lines = [f"    {line}" for line in block]
    return ngless(f'r = fastq("{source}")', "r = preprocess(r) using |read|:", *lines, "write(r, ofile=STDOUT)")


READS: list[Neighbour] = [
    ("long reads", "long.fq", ""),
    ("a quality filter", "", trimmed("reads.fq", "if read.avg_quality() < 33:", "    discard")),
    ("endstrim", "", trimmed("reads.fq", "read = endstrim(read, min_quality=25)")),
]

NEIGHBOURS: dict[str, list[Neighbour]] = {
    "words": [*other_data("log"), ("the last word", "", "{} w-1 1 w1 nw"), ("a range of words", "", "{} w4-7 1 w1 nw"),
              ("the last word of 2 KB", "long.log", "{} w-1 1 w1 nw"),
              ("two separators", "", "{} ws ' :' w1 1 w10 nw w12 nw")],
    "fields": [*other_data("tsv"), ("the last field", "", "{} f-1 1 f1 nf"), ("a range of fields", "", "{} f2-4 1")],
    "report": [*other_data("log"), ("record numbers", "", "{} number 1 w1 nw.16 center w7 lcase nw")],
    "filter-sum": [*other_data("log"), ("a strict comparison", "", summed("word(8)=='x'|word(9)=='200'")),
                   ("a string comparison", "", summed("word(7)!='/a.js'")),
                   ("a substring", "", summed("includes(word(7),'.gif')"))],
    "money": [*other_data("tsv"), ("a product", "", "{} set '#0+=field(4)*field(5)' eof print '#0' 1"),
              ("statistics", "", "{} a: f5 . eof print 'average(a)' 1 print 'max(a)' nw")],
    "group": [*other_data("log"), ("few keys", "", "{} a: w9 . eof print 'fmap_dump(a)' 1"),
              ("100,000 keys", "", "{} a: w1 . eof print 'fmap_nelem(a)' 1")],
    "breaks": [*other_data("tsv"),
               ("a decimal total", "", "{} b: f1 . if 'break(b)' then set '#0:=0' endif id b 1 print '#0+=field(5)' nw")],
    "loop": [("a remainder", "", looped("set '#1:=(#1*31+7)%1009'")), ("decimals", "", looped("set '#1+=0.25'")),
             ("floats", "", looped("set '#1:=#1/3+1'"))],
    "regex": [*other_data("log"), ("a rare literal", "", searched("zzz[a-z]")),
              ("no literal", "", searched("[0-9]{3} [0-9]$")), ("alternatives", "", searched("(gif|js) HTTP"))],
    "csv-group": [("CR LF", "crlf.csv", ""),
                  ("a quoted key", "", ("""{} --csv --header --group-by "left(col('customer'),2)" """
                                        """set "#0+=col('qty')" eof print '#0' 1""")),
                  ("statistics", "", """{} --csv --header --group-by "col('town')" a: f4 . eof print 'max(a)' 1""")],
    "substrim": READS,
    "crop": READS,
    "line-groups": [("single entries", "", "{} 'gzip ~A' '~A: {}'"),
                    ("two targets", "", "{} 'mv ~A ~B' '~A: {}' '~B: {mods: $PATH/old}'"),
                    ("a pattern", "", """{} 'wc ~A' '~A: {line: "/_7/"}'""")],
    "map-reduce": [("2 KB lines", "long.log", ""), ("CR LF", "crlf.log", ""), ("the longest", "", "{} 'f w ? l | max'"),
                   ("numbers", "", "{} 'f n ? l & +'")],
}
