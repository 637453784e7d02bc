//! Generates specifications from a grammar, and input for them.

// Each test binary uses its own part of this module.
#![allow(dead_code)]

use fastrand::Rng;

/// One of the choices between bars, with each `«name»` in it replaced by something of that name.
pub fn generate(rng: &mut Rng, choices: &str, depth: u32) -> String {
    let choices: Vec<_> =
        choices.split(" ¦ ").filter(|choice| depth < 4 || !choice.contains(['«'])).collect();
    let mut parts = choices[rng.usize(..choices.len())].split(['«', '»']);
    let mut text = parts.next().unwrap().to_owned();
    while let Some((name, rest)) = parts.next().zip(parts.next()) {
        text += &(generate(rng, rule(name), depth + 1) + rest);
    }
    text
}

fn rule(name: &str) -> &'static str {
    match name {
        // Any units at all. Few of these programs carry state in a way that lets workers start.
        "program" => "«start» a: w1 . b: w2 . «units» «unit» «end»",
        "value" => {
            "word(1) ¦ word(2) ¦ word(-1) ¦ field(2) ¦ field(3) ¦ a ¦ b ¦ 0 ¦ 3 ¦ 2.50 ¦ 'x' ¦ '' ¦ recno() ¦ @@ \
             ¦ first() ¦ break(a) ¦ wordcount() ¦ #2 ¦ («value»«operator»«value») ¦ («value»«operator»«value») \
             ¦ («value»«operator»«value») ¦ !«value» ¦ (-«value») ¦ length(«value») ¦ substr(«value»,2,3) \
             ¦ ucase(«value») ¦ round(«value»,1) ¦ word(«value»%3+4) ¦ rsearch(«value»,'ab.*1') ¦ left(«value»,70) \
             ¦ text(«value»)"
        }
        "operator" => "+ ¦ - ¦ * ¦ / ¦ // ¦ % ¦ || ¦ < ¦ >= ¦ = ¦ != ¦ == ¦ << ¦ & ¦ |",
        "source" => {
            "w1 ¦ w3 ¦ w-2 ¦ w2-3 ¦ w2-* ¦ f2-3 ¦ f1 ¦ f4 ¦ f-1 ¦ 1-* ¦ 3-9 ¦ -4:-2 ¦ /-/ ¦ number ¦ id a ¦ substr w2 of f1 \
             ¦ w2 c2x ¦ print \"«value»\" ¦ print \"«value»\" ¦ print \"«value»\""
        }
        "place" => "1 ¦ nw ¦ nw ¦ n ¦ nf ¦ 7 ¦ 4.6 right ¦ nw.80 center ¦ (3,5,'L3') ¦ c:",
        "unit" => {
            "w1 nw ¦ «source» «place» ¦ «source» «place» ¦ «source» «place» ¦ «source» «place» \
             ¦ set \"#0+=«value»\" ¦ set \"#1-=«value»*«value»\" ¦ set \"#2:=«value»\" ¦ set #3+=0.1 \
             ¦ if \"«value»\" then «units» endif ¦ if \"«value»\" then «units» else «units» endif \
             ¦ set #4:=0 while \"#4<length(«value»)%4\" do set #4+=1 «unit» done ¦ «rarity»"
        }
        "rarity" => {
            "write ¦ nowrite ¦ continue ¦ break a ¦ pad . ¦ fs ; ¦ ws , ¦ redo ¦ select second ¦ outstream stderr \
             ¦ skip-until \"«value»\" ¦ assert \"recno()<40|«value»\" ¦ print #0 nw ¦ print eof() nw ¦ readstop"
        }
        "units" => "w2 n ¦ «unit» ¦ «unit» «unit» ¦ «unit» «unit» «unit»",
        "start" => {
            " ¦  ¦  ¦  ¦ printonly eof ¦ printonly a keep ¦ skip-until recno()%9=0 ¦ if first() then pad _ endif"
        }
        "end" => {
            " ¦ eof print #0 1 print #1 nw print #3 nw ¦ eof print sum(b) 1 print stddev(b) nw print max(b) nw \
             ¦ eof print \"fmap_dump(a)\" 1 print #0 nw"
        }

        // Something is remembered of each record, and something else changes once, anywhere in the cycle or the file.
        "stateful" => "«change» «taking» «change» «showing» «change» «last»",
        "taking" => "a: «piece» . ¦ a: «piece» . b: «piece» . ¦ a: «piece» . set #0+=length(a) ¦ a: /k/ .",
        "piece" => {
            "w1 ¦ w2 ¦ f1 ¦ f-1 ¦ 1-* ¦ print \"word(1)||first()\" ¦ print \"field(1)||#5\" ¦ print wordcount()"
        }
        "showing" => {
            "break a 1-* 1 ¦ print break(a) 1 w1 6 ¦ print #2 1 set \"#2:=a\" ¦ print #2 1 set \"#2:=word(1)||first()\" \
             ¦ id a 1 select second w1 nw.4 f2 nw ¦ set \"#2:=field(1)\" ¦ id a 3.5 ¦ /-/ 1"
        }
        "change" => {
            " ¦  ¦  ¦ «setting» ¦ if «moment» then «setting» endif ¦ if «moment» then «setting» endif \
             ¦ if first() then set \"#5:=word(1)\" endif ¦ skip-until «moment» ¦ if «moment» then continue endif"
        }
        "setting" => "ws , ¦ ws ; ¦ fs , ¦ fs ; ¦ pad . ¦ ws , fs ;",
        "moment" => {
            "recno()=2 ¦ recno()=5 ¦ recno()>8 ¦ \"includes(@@,'c')\" ¦ \"word(2)=1\" ¦ first() ¦ !first()"
        }
        "last" => {
            " ¦  ¦ eof print #2 1 ¦ eof print recno() 1 ¦ eof number 1 ¦ eof print #0 1 /end/ 9 ¦ eof /end/ 5 \
             ¦ if eof() then print number() nw endif ¦ eof select second w1 1"
        }

        // Maxima, last values and totals, which the loop may also read.
        "folding" => {
            "a: w1 . b: w2 . «fold» «fold» «fold» «reading» eof print #0 1 print #1 nw print #2 nw print #3 nw"
        }
        "fold" => {
            "set #0+=b ¦ set #0-=0.1 ¦ set #0*=1.5 ¦ set #1:=a ¦ set #3:=#1 ¦ set #3:=b+0 ¦ if «event» then set #0:=0 endif \
             ¦ if «event» then set #0:=b*1 set #1:=a||b endif ¦ if \"b>#2\" then set #2:=b set #1:=a endif \
             ¦ if \"b+0<=#3\" then set #3:=b+0 endif ¦ if \"a>>#2\" then set #2:=a endif ¦ if «event» then «fold» endif \
             ¦ if «event» then «fold» else «fold» endif ¦ if «event» then continue endif ¦ if «event» then number 1 endif \
             ¦ set #4:=0 while \"#4<length(a)\" do set #4+=1 «fold» done ¦ assert \"#0!=77\""
        }
        "event" => {
            "break(a) ¦ break(a) ¦ \"a=='c'\" ¦ \"b>90\" ¦ \"b<#2\" ¦ recno()%50=0 ¦ \"#1==a\" ¦ \"#3>0\" ¦ \"rsearch(a,'[ac]')\""
        }
        "reading" => {
            " ¦  ¦ print #0 nw ¦ print #0 nw print #1 nw ¦ if \"#0>#2\" then print #3 nw endif ¦ break a print #0 nw"
        }
        _ => unreachable!("{name}"),
    }
}

/// Words of all kinds and lengths.
pub fn lines(rng: &mut Rng) -> String {
    let long = "ab".repeat(70);
    let words =
        ["1", "1", "-2", "0.25", "3e2", "ab", "ab1", "x,y", "é", "9223372036854775807", "007", "", &long];
    let line = |rng: &mut Rng| {
        let word = |rng: &mut Rng| {
            [*rng.choice(&words).unwrap(), rng.choice([" ", " ", "\t", "  ", ";"]).unwrap()].concat()
        };
        (0..rng.usize(..7)).map(|_| word(rng)).collect::<String>() + rng.choice(["\n", "\n", "\r\n"]).unwrap()
    };
    (0..rng.usize(..60)).map(|_| line(rng)).collect()
}

/// Lines so alike that a wrong memory of the one before shows.
pub fn similar_lines(rng: &mut Rng) -> String {
    let line = |rng: &mut Rng| {
        let parts =
            [&["a", "a", "a", "b"][..], &[",", ",", ";", " "], &["1", "2"], &["\n", "\n", "\n", " c\n"]];
        parts.map(|choices| *rng.choice(choices).unwrap()).concat()
    };
    (0..rng.usize(..16)).map(|_| line(rng)).collect()
}

/// Runs of one key, each line with a number; or, now and then, with something else.
pub fn keyed_lines(rng: &mut Rng) -> String {
    let (change, odd, mut key) = (rng.choice([1, 20, 200]).unwrap(), rng.choice([0, 0, 3]).unwrap(), "a");
    let line = |number: usize| {
        if rng.u8(..) < change {
            key = rng.choice(["a", "bb", "c", "7"]).unwrap();
        }
        match rng.u8(..) {
            byte if byte < odd => {
                format!("{key} {}\n", rng.choice(["x", "", "1e300", "9223372036854775807"]).unwrap())
            }
            0..40 => format!("{key} {}.50\n", number / 9),
            _ => format!("{key} {}\n", rng.i8(..100)),
        }
    };
    (0..2000).map(line).collect()
}
