format: jb-book
root: book/index
parts:
  - caption: The problem
    numbered: 2
    chapters:
      - file: book/chapters/01-two-kinds-of-error
      - file: book/chapters/02-kernel-estimates
      - file: book/chapters/03-three-approaches
  - caption: Theory
    numbered: 2
    chapters:
      - file: book/chapters/04-fourier-risk
      - file: book/chapters/05-large-samples
      - file: book/chapters/06-exact-risk
      - file: book/chapters/07-small-samples
      - file: book/chapters/08-rule-of-thumb
      - file: book/chapters/09-bandwidth-matrices
  - caption: Practice
    numbered: 2
    chapters:
      - file: book/chapters/10-watertown
      - file: book/chapters/11-letting-the-data-choose
      - file: book/chapters/12-other-errors
      - file: book/chapters/13-how-sure
      - file: book/chapters/14-classification
      - file: book/chapters/15-learning-the-error
      - file: book/chapters/16-your-own-data
  - caption: Further
    numbered: 2
    chapters:
      - file: book/chapters/17-can-anything-do-better
      - file: book/chapters/18-regression
      - file: book/chapters/19-two-errors
      - file: book/chapters/20-inside-the-corrected-estimates
  - caption: The paper, reproduced
    chapters:
      - file: book/reproductions/paper-map
      - file: book/reproductions/table-1
        title: "Table 1: densities"
      - file: book/reproductions/table-2
        title: "Table 2: n = 50"
      - file: book/reproductions/table-3
        title: "Table 3: n = 100"
      - file: book/reproductions/table-4
        title: "Table 4: 3-D densities"
      - file: book/reproductions/table-5
        title: "Table 5: 3-D, n = 100"
      - file: book/reproductions/table-6
        title: "Table 6: 3-D, n = 500"
      - file: book/reproductions/figure-1
        title: "Figure 1: densities"
      - file: book/reproductions/figure-2
        title: "Figure 2: too smooth"
      - file: book/reproductions/figure-3
        title: "Figure 3: too rough"
      - file: book/reproductions/figure-4
        title: "Figure 4: asymptotics"
      - file: book/reproductions/figure-5
        title: "Figure 5: Watertown"
      - file: book/reproductions/estimated-bandwidths
        title: "Estimated bandwidths"
      - file: book/reproductions/errata
  - caption: Course
    chapters:
      - file: book/course/assignments
      - file: book/course/guide
  - caption: Reference
    chapters:
      - file: book/reference/api
      - file: book/reference/glossary
      - file: book/reference/book-index
      - file: book/reference/notation
      - file: book/reference/limits
      - file: book/reference/benchmarks
      - file: book/reference/running
      - file: book/reference/contributing
      - file: book/reference/bibliography
