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
  - caption: The paper, reproduced
    chapters:
      - file: book/reproductions/table-1
      - file: book/reproductions/table-2
      - file: book/reproductions/table-3
      - file: book/reproductions/table-4
      - file: book/reproductions/table-5
      - file: book/reproductions/table-6
      - file: book/reproductions/figure-1
      - file: book/reproductions/figure-2
      - file: book/reproductions/figure-3
      - file: book/reproductions/figure-4
      - file: book/reproductions/figure-5
      - file: book/reproductions/estimated-bandwidths
      - file: book/reproductions/errata
  - caption: Course
    chapters:
      - file: book/course/assignments
      - file: book/course/guide
  - caption: Reference
    chapters:
      - file: book/reference/api
      - file: book/reference/notation
      - file: book/reference/limits
      - file: book/reference/benchmarks
      - file: book/reference/running
      - file: book/reference/contributing
      - file: book/reference/bibliography
