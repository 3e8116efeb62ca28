use rietveld::{Create, Delete, Policies, Update};
use rietveld_tests::office::{Staff, Team};

fn main() {
    let _ = Create::new().set(Staff::SALARY, "high");
    let _ = Create::new().set(Staff::NAME, "Ada").set(Team::NAME, "Core");
    let _ = Update::<Staff>::by_key("one");
    let _ = Delete::<Staff>::by_key((1, 2));
    let _ = Update::by_key(1).link(Staff::NAME, [1]);
    Policies::new().on::<Staff>().update(Team::NAME);
}
