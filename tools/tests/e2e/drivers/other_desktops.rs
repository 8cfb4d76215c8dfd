//! `stress` where the driver or the desktop is not the usual one.

use tutor::faults::{Counter, Fault, Faults, Rule};
use tutor::workspace::entries;
use tutor::xserver::XServer;
use x11rb::connection::Connection;
use x11rb::protocol::xproto::{ChangeWindowAttributesAux, ConnectionExt, EventMask};

use super::{is_judged, results};
use crate::support::*;

#[test]
fn added_images_stay_within_the_surfaces_maximum() {
    let server = XServer::private().unwrap();
    let counts = |images: u32, rules: &[Rule]| {
        let mut command = chapter("4", &format!("{LIGHT} --frames 10 --images {images}"));
        let rules = [rules, &[Fault::SixImagesAtMost.always()]].concat();
        let faults = Faults::validated(&LAYER, &rules, server.host(&mut command)).unwrap();
        report(&mut command);
        let counts = faults.counts().unwrap();
        [Counter::Images, Counter::ImpossibleFaults].map(|it| counts.get(it))
    };
    // The fourth swapchain would get six more.
    let changing = [Fault::ChangingImageCount.always(), Fault::AcquireOutOfDate.at(&[2, 4, 6])];
    assert_eq!(counts(4, &changing), [6, 0]);
    assert_eq!(counts(5, &[Fault::ExtraImages.always()]), [5, 1]);
}

#[test]
#[ignore = "slow: cargo tutor test --full"]
fn a_resize_that_the_window_manager_ignores_is_not_exercised() {
    // A window manager that is asked about every change to a window, and grants none.
    let server = XServer::private().unwrap();
    let (x, screen) = x11rb::connect(Some(&server.display)).unwrap();
    let redirect = ChangeWindowAttributesAux::new().event_mask(EventMask::SUBSTRUCTURE_REDIRECT);
    x.change_window_attributes(x.setup().roots[screen].root, &redirect).unwrap().check().unwrap();

    let client = env!("CARGO_BIN_EXE_watch-client");
    let mut command = tutor(&format!("stress --json --own-display --only resize -- {client}"));
    let found = results(1, server.host(&mut command));
    is_judged(&found["scenarios"][0], "not-exercised", "the window manager", "");
}

#[test]
fn without_xvfb_it_asks_for_xvfb_and_leaves_the_learners_display_alone() {
    let (server, stage) = (XServer::private().unwrap(), folder());
    // Every program but Xvfb, and a package manager that installs nothing.
    for name in ["apt-get", "sudo"] {
        write_script(&stage.path().join(name), "exit 1");
    }
    for folder in std::env::split_paths(&std::env::var_os("PATH").unwrap()) {
        for program in entries(&folder).into_iter().filter(|it| !it.ends_with("Xvfb")) {
            let _ = std::os::unix::fs::symlink(
                &program,
                stage.path().join(program.file_name().unwrap()),
            );
        }
    }
    let mut command = tutor("stress --only baseline -- true");
    let said = exits(1, server.host(command.env("PATH", stage.path()))).stderr;
    assert!(said.contains("Missing the Xvfb server") && said.contains("xvfb"), "{said}");
}
