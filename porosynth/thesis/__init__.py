"""The sequential methods of Campaigne 2012, for reference. docs/thesis.md describes them."""
