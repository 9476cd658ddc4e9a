test_that("power from a pilot is what the command gives", {
  ours <- quietly(hgprdd_power(fit_of("sharp"), 1, rows = c(300, 900), difference = c("NA", "2020")))
  theirs <- from_command(
    "power", archive_of("sharp"), "--effect", "1", "--rows", "300,900", "--difference", "NA", "2020"
  )
  expect_equal(ours, theirs)
  expect_s3_class(hgprdd_plot_power(ours, terms = "average"), "ggplot")
})

test_that("a plan takes named vectors, and warns of a target that no size reaches", {
  skip_without_command()
  expect_warning(
    table <- hgprdd_plan(
      sizes = c(north = 600, south = 400), effect = c(south = 0.3), noise = c(south = 2, north = 1),
      cluster_size = 10, icc = 0.2, clusters = 100
    ),
    "With 100 clusters, no number of observations"
  )
  expect_equal(table$term[2:3], c("north", "south"))
  expect_equal(table$effect[2:3], c(0, 0.3))
  expect_gt(table$detectable[3], table$detectable[2])
  expect_equal(table$rows.needed[3], Inf)
})
