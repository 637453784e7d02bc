//! Where a worker leaves a finished chunk whose turn has not come, so that a quick core need not wait for a slow one.

use std::sync::{Mutex, MutexGuard, PoisonError};

use super::turnstile::{Turn, Turnstile};

pub struct Parking<P> {
    lot: Mutex<Lot<P>>,
    places: usize,
}

struct Lot<P> {
    /// Each with its ticket.
    parked: Vec<(u64, P)>,
    spare: Vec<P>,
}

impl<P> Parking<P> {
    pub fn new(places: usize) -> Parking<P> {
        Parking { lot: Lot { parked: Vec::new(), spare: Vec::new() }.into(), places }
    }

    /// Trades `product` for a spare or `new` one, if there is room and `ticket` must wait at `turnstile`. Says whether.
    pub fn park<T>(
        &self,
        turnstile: &Turnstile<T>,
        ticket: u64,
        product: &mut P,
        new: impl FnOnce() -> P,
    ) -> bool {
        let mut lot = self.lot();
        let parks = lot.parked.len() < self.places && turnstile.is_before(ticket);
        if parks {
            let spare = lot.spare.pop().unwrap_or_else(new);
            lot.parked.push((ticket, std::mem::replace(product, spare)));
        }
        parks
    }

    /// Ends `turn`, after `commit` has had those of the parked products that follow. It stops if that gives `None`.
    pub fn pass_on<T>(
        &self,
        mut turn: Turn<T>,
        mut commit: impl FnMut(&mut T, &mut P) -> Option<()>,
    ) -> Option<()> {
        let mut lot = self.lot();
        while let Some(place) = lot.parked.iter().position(|&(ticket, _)| ticket == turn.ticket + 1) {
            let mut product;
            (turn.ticket, product) = lot.parked.swap_remove(place);
            drop(lot);
            commit(&mut turn, &mut product)?;
            lot = self.lot();
            lot.spare.push(product);
        }
        // While the lot is locked, so that nobody parks for a turn that has come.
        drop(turn);
        Some(())
    }

    fn lot(&self) -> MutexGuard<'_, Lot<P>> {
        self.lot.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

#[cfg(test)]
mod tests {
    use std::sync::atomic::{AtomicU64, Ordering};

    use super::*;

    #[test]
    fn every_product_is_committed_once_and_in_order() {
        let (parking, turnstile, tickets) = (Parking::new(2), Turnstile::new(Vec::new()), AtomicU64::new(0));
        let work = || {
            while let ticket @ ..5000 = tickets.fetch_add(1, Ordering::Relaxed) {
                (0..fastrand::u8(..3)).for_each(|_| std::thread::yield_now());
                if !parking.park(&turnstile, ticket, &mut { ticket }, || 0) {
                    let mut turn = turnstile.enter(ticket).unwrap();
                    turn.push(ticket);
                    parking.pass_on(turn, |all, &mut ticket| Some(()).inspect(|()| all.push(ticket)));
                }
            }
        };
        std::thread::scope(|scope| (0..4).for_each(|_| _ = scope.spawn(work)));
        assert!(turnstile.into_inner().into_iter().eq(0..5000));
    }
}
