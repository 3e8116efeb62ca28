use rietveld::Policies;
use rietveld_tests::office::{Staff, Team};

fn main() {
    let _ = Staff::SALARY.equals("high");
    let _ = Staff::TEAM.is(Staff::ID.equals(1));
    let _ = Staff::LEVEL.contains("1");
    Policies::new().on::<Staff>().allow(Team::NAME);
}
