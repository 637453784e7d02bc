//! Here-documents. As in the shell, a body's end is found before its text is read.

use bstr::ByteSlice;

use super::reader::{Document, Read, Reader, Stop, ends_word, understood};
use super::spot::is_in_name;
use crate::jobs::shell::quote::{Inside, Limit};

impl Reader<'_> {
    /// Reads what follows `<<`: a simple word, perhaps in quotes or after a backslash.
    pub fn announce_document(&mut self) -> Read {
        let strips_tabs = self.eat("-");
        self.skip_blanks();
        let quote = ["'", "\""].into_iter().find(|quote| self.eat(quote));
        let is_literal = quote.is_some() || self.eat("\\");
        let delimiter = self.take_while(|byte| is_in_name(byte) || b"-.!%+:=@".contains(&byte));
        understood(!delimiter.is_empty() && quote.is_none_or(|quote| self.eat(quote)))?;
        understood(self.rest().first().is_none_or(|&byte| ends_word(byte) && byte != b'('))?;
        self.documents.push(Document { delimiter, is_literal, strips_tabs });
        Ok(())
    }

    /// Reads the bodies that are due, now that a line has ended.
    pub fn document_bodies(&mut self) -> Read {
        understood(!self.is_document_due)?;
        // Old versions of bash look for the end of a substitution without regard to its here-documents.
        let limit = if self.in_substitution { Limit::Unknown } else { Limit::None };
        for document in std::mem::take(&mut self.documents) {
            let (end, after) = self.find_end(&document)?;
            if document.is_literal {
                let first = self.spots.len();
                self.literal_until(end, Inside::LiteralHereDocument);
                self.limit_since(first, limit);
            } else {
                self.nested(limit, |this| this.until(end, Reader::expanding_body))?;
            }
            self.at = after;
        }
        Ok(())
    }

    /// The offsets at which the line with the delimiter starts and ends.
    fn find_end(&self, document: &Document) -> Read<(usize, usize)> {
        let (mut start, mut is_continued) = (self.at, false);
        for whole in self.rest().lines_with_terminator() {
            let line = whole.strip_suffix(b"\n").unwrap_or(whole);
            let line = line.trim_start_with(|letter| document.strips_tabs && letter == '\t');
            if line == document.delimiter {
                return understood(!is_continued).map(|()| (start, start + whole.len()));
            }
            understood(!(self.in_substitution && line.starts_with(document.delimiter)))?;
            let head = line.strip_suffix(b"\\").filter(|_| !document.is_literal);
            understood(head.is_none_or(|head| !document.delimiter.starts_with(head)))?;
            (start, is_continued) = (start + whole.len(), head.is_some());
        }
        Err(Stop::Unclosed)
    }

    fn expanding_body(&mut self) -> Read {
        while let Ok(byte) = self.next() {
            let opens_command = byte == b'$' && self.rest().starts_with(b"(");
            let limit = if opens_command { Limit::Inert } else { Limit::None };
            self.nested(limit, |this| this.expanding(byte, Inside::HereDocument))?;
        }
        Ok(())
    }
}
