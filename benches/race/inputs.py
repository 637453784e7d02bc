"""Seeded synthetic inputs for the race. Most are a block of a few MB, repeated to their size."""

from __future__ import annotations

import json
import random
import subprocess
from collections.abc import Callable, Iterator
from itertools import islice
from pathlib import Path

Lines = Callable[[random.Random], Iterator[str]]


def word(rng: random.Random) -> str:
    return "".join(rng.choices("abcdefghijklmnopqrstuvwxyz", k=rng.randint(3, 10)))


def access_log(rng: random.Random) -> Iterator[str]:
    pages = ["/" + "/".join(word(rng) for _ in range(rng.randint(1, 4)))
             + rng.choice([".html", ".gif", ".js", ""]) for _ in range(20_000)]
    while True:
        host = ".".join(str(rng.randint(1, 254)) for _ in range(4))
        clock = f"{rng.randint(1, 28):02}/Jul/2024:{rng.randint(0, 23):02}:{rng.randint(0, 59):02}:07"
        page = pages[int(len(pages) * rng.random() ** 3)]
        status = rng.choices([200, 304, 404, 500], [80, 12, 6, 2])[0]
        yield (f'{host} - - [{clock} +0000] "{rng.choice(["GET", "GET", "POST"])} {page} HTTP/1.1" '
               f"{status} {rng.randint(0, 900)}\n")


def sales(rng: random.Random) -> Iterator[str]:
    while True:
        shop = word(rng)
        for _ in range(rng.randint(1, 60)):
            yield (f"{shop}\t{word(rng)}\t{rng.randint(1, 99999)}\t{rng.randint(1, 500)}\t"
                   f"{rng.randint(1, 99999) / 100:.2f}\t2024-{rng.randint(1, 12):02}-15\t{word(rng)}\n")


def orders(rng: random.Random) -> Iterator[str]:
    towns = [word(rng) for _ in range(500)]
    while True:
        name = f'"{word(rng)}, {word(rng)}"' if rng.random() < 0.3 else word(rng)
        yield f"{rng.randrange(10**7)},{name},{rng.choice(towns)},{rng.randint(1, 500)},2024-05-15\n"


def qualities(rng: random.Random) -> str:
    """Good at the start, decaying, with isolated bad calls."""
    knee = rng.randint(60, 260)
    return "".join(chr(33 + (rng.randint(2, 19) if rng.random() < (0.008 if i < knee else 0.2)
                             else rng.choice((30, 34, 37, 37, 37, 40)))) for i in range(150))


def reads(mate: int) -> Lines:
    def lines(rng: random.Random) -> Iterator[str]:
        for n in range(10**9):
            bases = "".join(rng.choices("ACGTN", [250, 250, 250, 250, 1], k=150))
            yield f"@RUN7:1:{1101 + n % 90}:{n * 37 % 30011}:{n}/{mate}\n{bases}\n+\n{qualities(rng)}\n"
    return lines


def short_inserts(rng: random.Random) -> Iterator[str]:
    """About half of these reads run into the adapter."""
    for n in range(10**9):
        insert = "".join(rng.choices("ACGT", k=rng.randint(15, 280)))
        bases = (insert + "AGATCGGAAGAGCACACGTCTGAACTCCAGTCA" + "G" * 150)[:150]
        yield f"@RUN8:1:{1101 + n % 90}:{n}\n{bases}\n+\n{qualities(rng)}\n"


def alignments(rng: random.Random) -> Iterator[str]:
    for n in range(10**9):
        tail = "".join(rng.choices("ACGT", k=150)) + "\t" + qualities(rng)
        clip = rng.choice([0, 0, 0, 20, 110])
        cigar = f"{clip}S{150 - clip}M" if clip else "150M"
        if rng.random() < 0.1:
            yield f"r{n}\t4\t*\t0\t0\t*\t*\t0\t0\t{tail}\n"
        else:
            yield (f"r{n}\t{rng.choice([0, 16])}\tgene{rng.randrange(2000)}\t{rng.randint(1, 800)}\t60\t"
                   f"{cigar}\t*\t0\t0\t{tail}\tNM:i:{rng.choice([0, 0, 1, 3, 12])}\n")


def paths(rng: random.Random) -> Iterator[str]:
    while True:
        yield f"/data/{word(rng)}/{word(rng)}/{word(rng)}_{rng.randint(1, 999)}.fastq\n"


def ledger(rng: random.Random) -> Iterator[str]:
    """Orders of a million customers. No row repeats."""
    towns, notes = [word(rng) for _ in range(500)], [word(rng) for _ in range(5000)]
    for n in range(10**9):
        note = f'"{rng.choice(notes)}, {rng.choice(notes)}"' if rng.random() < 0.3 else rng.choice(notes)
        yield (f"{n},c{rng.randrange(10**6)},{rng.choice(towns)},{rng.randint(1, 500)},"
               f"{rng.randint(1, 99999) / 100:.2f},2024-{rng.randint(1, 12):02}-{rng.randint(1, 28):02},{note}\n")


def customers(rng: random.Random) -> Iterator[str]:
    segments = [word(rng) for _ in range(20)]
    for n in rng.sample(range(10**6), 10**6):
        yield f"c{n},{rng.choice(segments)}\n"


def events(rng: random.Random) -> Iterator[str]:
    """Nested log events, of which some have an extra key or an escape."""
    services = [word(rng) for _ in range(40)]
    for n in range(10**9):
        message = " ".join(word(rng) for _ in range(rng.randint(2, 8))) + rng.choice([""] * 9 + [' "x"'])
        extra = {"retry": True} if rng.random() < 0.1 else {}
        http = {"path": f"/{word(rng)}", "status": rng.choice([200] * 8 + [404, 500]), "ms": rng.randint(1, 900)}
        event = {"id": n, **extra, "service": rng.choice(services), "msg": message, "http": http, "tags": [word(rng)]}
        yield json.dumps(event, separators=(",", ":")) + "\n"


def mates(mate: int) -> Lines:
    """Pairs from inserts of 60 to 400 bases, so that some overlap and some run into the adapter."""
    adapter = ["AGATCGGAAGAGCACACGTCTGAACTCCAGTCA", "AGATCGGAAGAGCGTCGTGTAGGGAAAGAGTGT"][mate - 1]

    def lines(rng: random.Random) -> Iterator[str]:
        inserts = random.Random("inserts")
        for n in range(10**9):
            insert = "".join(inserts.choices("ACGT", k=inserts.randint(60, 400)))
            strand = insert if mate == 1 else insert[::-1].translate(str.maketrans("ACGT", "TGCA"))
            bases = (strand + adapter + "".join(rng.choices("ACGT", k=60)))[:150]
            yield f"@RUN9:1:{1101 + n % 90}:{n} {mate}:N:0\n{bases}\n+\n{qualities(rng)}\n"
    return lines


def exons(rng: random.Random) -> Iterator[str]:
    """Genes 10,000 bases apart, each with five exons of 300."""
    for n in range(10**9):
        start = n // 5 * 10_000 + n % 5 * 1000 + 1
        yield f'chr1\tmade\texon\t{start}\t{start + 299}\t.\t+\t.\tgene_id "g{n // 5:05}";\n'


def fragments(rng: random.Random) -> Iterator[str]:
    """Pairs on those genes: some spliced, some in introns and some with several places."""
    for n in range(10**9):
        start = rng.randrange(20_000) * 10_000 + rng.randrange(4) * 1000 + 1
        first, cigar = rng.choice([(start + 20, "150M")] * 6 + [(start + 240, "60M700N90M"), (start + 400, "150M")])
        for flag, place, other, shape in ((99, first, first + 100, cigar), (147, first + 100, first, "150M")):
            yield (f"f{n}\t{flag}\tchr1\t{place}\t60\t{shape}\t=\t{other}\t0\t"
                   f"{''.join(rng.choices('ACGT', k=150))}\t{qualities(rng)}\tNH:i:{1 if n % 20 else 2}\n")


def joined(lines: Lines, count: int, separator: str) -> Lines:
    """So many records as one."""
    def longer(rng: random.Random) -> Iterator[str]:
        source = lines(rng)
        while True:
            yield separator.join(line[:-1] for line in islice(source, count)) + "\n"
    return longer


def with_cr(lines: Lines) -> Lines:
    return lambda rng: (line.replace("\n", "\r\n") for line in lines(rng))


def long_reads(rng: random.Random) -> Iterator[str]:
    for n in range(10**9):
        scores = "".join(qualities(rng) for _ in range(rng.randint(10, 120)))
        yield f"@long{n}\n{''.join(rng.choices('ACGT', k=len(scores)))}\n+\n{scores}\n"


SAM_HEADER = "".join(f"@SQ\tSN:gene{n}\tLN:1000\n" for n in range(2000))

# name: (generator, records in a block, blocks, header)
REPEATED: dict[str, tuple[Lines, int, int, str]] = {
    "access.log": (access_log, 100_000, 20, ""),
    "sales.tsv": (sales, 100_000, 40, ""),
    "small.tsv": (sales, 100_000, 2, ""),
    "orders.csv": (orders, 100_000, 30, "id,customer,town,qty,date\n"),
    "inserts.fq": (short_inserts, 10_000, 60, ""),
    "reads.fq": (reads(1), 10_000, 60, ""),
    "pair.1.fq.gz": (reads(1), 10_000, 20, ""),
    "pair.2.fq.gz": (reads(2), 10_000, 20, ""),
    "hits.sam": (alignments, 10_000, 60, SAM_HEADER),
    "paths.txt": (paths, 100_000, 42, ""),
    "access.log.gz": (access_log, 100_000, 20, ""),
    "reads.fq.gz": (reads(1), 10_000, 60, ""),
    "hits.bam": (alignments, 10_000, 60, SAM_HEADER),
    "ledger.csv": (ledger, 3_000_000, 1, "id,customer,town,qty,price,day,note\n"),
    "customers.csv": (customers, 1_000_000, 1, "customer,segment\n"),
    "events.jsonl": (events, 100_000, 12, ""),
    "short.1.fq.gz": (mates(1), 10_000, 20, ""),
    "short.2.fq.gz": (mates(2), 10_000, 20, ""),
    "genes.gtf": (exons, 100_000, 1, ""),
    "rna.bam": (fragments, 40_000, 30, "@SQ\tSN:chr1\tLN:200000000\n"),
    "long.log": (joined(access_log, 22, " "), 4_000, 20, ""),
    "long.tsv": (joined(sales, 40, "\t"), 2_000, 40, ""),
    "crlf.log": (with_cr(access_log), 100_000, 20, ""),
    "crlf.tsv": (with_cr(sales), 100_000, 40, ""),
    "crlf.csv": (with_cr(orders), 100_000, 30, "id,customer,town,qty,date\r\n"),
    "long.fq": (long_reads, 200, 50, ""),
}


def schema() -> str:
    """200,000 entries by cross product, a regex select, and a join with 200 others."""
    runs = [f"run{n}" for n in range(200)]
    return json.dumps([
        {"modify": [{"run": runs, "site": "north"}], "id": "run-{run}"},
        {"modify": [{"run": runs, "cfg": [f"cfg_{n}.lime" for n in range(1000)]}], "id": "cfg-{run}-{cfg}"},
        {"select": {"cfg": {"matching-re": r"cfg_(?P<num>\d+)\.lime"}}, "id": "cfg-{run}-{cfg}"},
        {"select": ["joint", {"site": {}}, {"num": {}}], "id": "cfg-{run}-{cfg}"},
    ])


def make(folder: Path, name: str) -> None:
    """Write the named input into the folder, unless it is there."""
    target = folder / name
    if target.exists():
        return
    draft = folder / "draft"
    if name == "schema.json":
        draft.write_text(schema())
    else:
        lines, count, blocks, header = REPEATED[name]
        block = "".join(islice(lines(random.Random(name)), count)).encode()
        draft.write_bytes(header.encode() + block * blocks)
    if name.endswith(".gz"):
        subprocess.run(["gzip", "-4", "-f", draft], check=True)
        draft = folder / "draft.gz"
    if name.endswith(".bam"):
        subprocess.run(["samtools", "view", "-@2", "--no-PG", "-o", folder / "draft.bam", draft], check=True)
        draft.unlink()
        draft = folder / "draft.bam"
    draft.rename(target)
