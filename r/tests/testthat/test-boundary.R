test_that("two scores are fitted by formula, and their figures and printouts are drawn", {
  skip_without_command()
  exams <- withr::with_seed(1, {
    rows <- data.frame(maths = round(stats::rnorm(800, 60, 10)), reading = stats::runif(800, 0, 4))
    rows$wage <- 2 * (rows$maths >= 55 & rows$reading <= 2.5) + stats::rnorm(800, 0, 0.3)
    rows
  })
  fit <- quietly(hgprdd(
    wage ~ cbind(maths, reading), exams, cutoff = c(55, 2.5), treated = c("above", "below"),
    rule = "both", model = "robust", method = "laplace", seed = 1
  ))
  expect_equal(fit$data$treated, exams$maths >= 55 & exams$reading <= 2.5)
  expect_equal(deparse1(formula(fit)), "wage ~ cbind(maths, reading)")
  found <- hgprdd_along_boundary(fit, rbind(c(55, 1), c(65, 2.5)))
  expect_equal(found$stretch, c("maths", "reading"))
  expect_equal(found$estimate, c(2, 2), tolerance = 0.15)

  expect_output(print(summary(fit, level = 0.9)), "along the boundary in maths and reading")
  expect_output(print(summary(fit, level = 0.9)), "constant effect along the boundary")
  along <- ggplot2::ggplot_build(plot(fit, "boundary"))
  expect_equal(along$plot$data$estimate[1], 2, tolerance = 0.2)
  expect_equal(nrow(ggplot2::layer_data(plot(fit, "map"), 1)), 800)
  expect_match(plot(fit)$labels$x, "standard deviations")
})

test_that("sf objects give the coordinates, their system and a boundary in another system", {
  skip_without_command()
  skip_if_not_installed("sf")
  homes <- withr::with_seed(1, {
    rows <- data.frame(x = stats::runif(800, 9.8, 10.2), y = stats::runif(800, 49.9, 50.1))
    rows$price <- 3 * (rows$x > 10) + stats::rnorm(800, 0, 0.3)
    rows$east <- rows$x > 10
    sf::st_as_sf(rows, coords = c("x", "y"), crs = 4326)
  })
  halves <- lapply(c(49.8, 50), function(from) sf::st_linestring(cbind(10, from + c(0, 0.2))))
  border <- sf::st_sf(name = c("south", "north"), geometry = sf::st_sfc(halves, crs = 4326))
  fit <- quietly(hgprdd(
    price ~ geometry, homes, boundary = sf::st_transform(border, 32632), side = "east",
    model = "robust", method = "laplace", seed = 1
  ))
  # A degree of longitude at 50 degrees north is 71.7 km.
  expect_equal(fit$data$distance, 71.7 * (unname(sf::st_coordinates(homes)[, 1]) - 10), tolerance = 0.005)

  points <- sf::st_sfc(sf::st_point(c(10, 50.05)), sf::st_point(c(10, 49.95)), crs = 4326)
  found <- hgprdd_along_boundary(fit, sf::st_transform(points, 32632))
  expect_equal(found$latitude, c(50.05, 49.95))
  expect_equal(found$stretch, c("north", "south"))
  expect_equal(found$estimate, c(3, 3), tolerance = 0.1)

  near <- quietly(update(fit, window = 5))
  expect_equal(nrow(near$data), sum(abs(fit$data$distance) <= 5))
  expect_error(hgprdd(price ~ geometry, border), "must be points", class = "hgprdd_input_error")
})

test_that("observations at the cutoff keep the side that a column gives", {
  skip_without_command()
  rows <- withr::with_seed(1, {
    data.frame(km = round(stats::runif(300, 0, 20)), inside = rep(0:1, 150), y = stats::rnorm(300))
  })
  fit <- quietly(hgprdd(y ~ km, rows, side = "inside", method = "laplace", seed = 1))
  expect_setequal(rows$inside[rows$km == 0], 0:1)
  expect_equal(fit$data$treated, rows$inside == 1)
})
