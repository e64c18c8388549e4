"""The small tables that go with a cohort: sample sheets, pedigrees, sexes and intervals."""
