//! Where in the input a later pass has got to, so that a failure can be put in its place.

use std::sync::mpsc::Sender;

use crate::ir::{State, natives};
use crate::simd::Padded;

natives! {
    MARK: Effect Bookmark::move_to(bookmark: &mut Bookmark, position: Padded);
}

/// A run that fails gives no state back, so this one sends its position when it is dropped.
#[derive(Clone)]
pub struct Bookmark {
    position: Vec<u8>,
    reader: Sender<Vec<u8>>,
}

impl Bookmark {
    pub fn new(reader: Sender<Vec<u8>>) -> Bookmark {
        Bookmark { position: Vec::new(), reader }
    }

    #[inline(always)]
    fn move_to(&mut self, position: Padded) {
        self.position.clear();
        position.append_to(&mut self.position);
    }
}

impl Drop for Bookmark {
    fn drop(&mut self) {
        let _ = self.reader.send(std::mem::take(&mut self.position));
    }
}

impl State for Bookmark {
    type Parcel = ();

    fn fork(&self) -> Bookmark {
        self.clone()
    }
}
